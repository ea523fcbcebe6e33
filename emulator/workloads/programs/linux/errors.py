"""How a system call fails, and how a program ends."""

from enum import IntEnum


class Errno(IntEnum):
    """Linux's numbers, which need not be the host's."""

    EPERM, ENOENT, ESRCH, EINTR, ENXIO, EBADF, ECHILD, EAGAIN, ENOMEM = 1, 2, 3, 4, 6, 9, 10, 11, 12
    EACCES, EFAULT, EBUSY, EEXIST, ENODEV, ENOTDIR, EISDIR, EINVAL = 13, 14, 16, 17, 19, 20, 21, 22
    EMFILE, ENOTTY, EFBIG, ENOSPC, ESPIPE, EPIPE, ERANGE, ENAMETOOLONG = 24, 25, 27, 28, 29, 32, 34, 36
    ENOSYS, ENOTEMPTY, EOVERFLOW, EOPNOTSUPP, ETIMEDOUT = 38, 39, 75, 95, 110
    ERESTARTSYS = 512  # EINTR, unless the handler has SA_RESTART


class GuestError(Exception):
    """A system call fails with this Linux error number."""

    NO_ENTRY, BAD_FILE, NO_MEMORY, NO_ACCESS, FAULT, INVALID = 2, 9, 12, 13, 14, 22
    TOO_MANY_FILES, NO_TERMINAL, NO_SPACE, NO_SEEK, NO_SUCH_CALL = 24, 25, 28, 29, 38


class ProgramEndedError(Exception):
    """With a status if it exited, and else with the cause. A fault has the signal that Linux would send."""

    def __init__(self, cause: str, exit_status: int | None = None, signal: int = 0) -> None:
        super().__init__(cause)
        self.exit_status, self.signal = exit_status, signal


def require(condition: object, errno: Errno = Errno.EINVAL) -> None:
    if not condition:
        raise GuestError(errno)
