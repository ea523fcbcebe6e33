"""The Linux emulation on a plain hart of its own, with no engine and no tool."""

import random
import struct
from dataclasses import replace
from pathlib import Path

import pytest
import unicorn
from riscv import CODE, DATA, EXIT, program

from emulator.workloads.programs.files import GuestFiles, OpenFile
from emulator.workloads.programs.linux import Linux, Process, ProgramEndedError
from emulator.workloads.programs.linux.numbers import NAMES, NUMBERS
from emulator.workloads.programs.memory import GuestMemory
from emulator.workloads.programs.program import load_program

PAGE, HERE, CREATE = 4096, -100, 0o102
ENOENT, EINTR, ENOMEM, EACCES, EEXIST, EINVAL, ENOTTY, ENOSPC, ENOSYS = (
    -2,
    -4,
    -12,
    -13,
    -17,
    -22,
    -25,
    -28,
    -38,
)
SIGUSR1, SIGALRM = 10, 14


class PlainHart:
    """It checks all that the interface promises an engine."""

    def __init__(self):
        self.registers, self.pages, self.spans = [0] * 64, {}, []
        self.pc = self.fcsr = self.instructions = 0

    def __getitem__(self, register):
        return self.registers[register]

    def __setitem__(self, register, value):
        assert 0 < register < 64
        assert 0 <= value < 2**64
        self.registers[register] = value

    def mapped_bytes(self, start, stop):
        return sum(max(0, min(stop, last) - max(start, first)) for first, last in self.spans)

    def map(self, start, stop, permissions):
        assert 0 <= start < stop <= 2**38
        assert start % PAGE == stop % PAGE == self.mapped_bytes(start, stop) == 0
        self.spans.append((start, stop))

    def protect(self, start, stop, permissions):
        assert start % PAGE == stop % PAGE == 0 < self.mapped_bytes(start, stop) == stop - start

    def unmap(self, start, stop):
        self.protect(start, stop, 0)
        parts = [part for a, b in self.spans for part in ((a, min(b, start)), (max(a, stop), b))]
        self.spans = [(first, last) for first, last in parts if first < last]
        self.pages = {page: data for page, data in self.pages.items() if not start <= page < stop}

    def read(self, address, count):
        assert self.mapped_bytes(address, address + count) == count
        pages = range(address - address % PAGE, address + count, PAGE)
        return b"".join(self.pages.get(page, bytes(PAGE)) for page in pages)[address % PAGE :][:count]

    def write(self, address, data):
        first, stop = address - address % PAGE, -(-(address + len(data)) // PAGE) * PAGE
        whole = bytearray(self.read(first, stop - first))
        whole[address - first : address - first + len(data)] = data
        self.pages |= {first + k: bytes(whole[k : k + PAGE]) for k in range(0, len(whole), PAGE)}


class Caller:
    """Makes calls by name. Bytes among the arguments are put in memory, and passed by address."""

    def __init__(self, loaded=None, **changes):
        self.hart = PlainHart()
        self.process = Process(replace(loaded or program(EXIT), **changes), self.hart)

    def __call__(self, name, *arguments):
        self.hart[17] = NUMBERS.get(name, name)
        for k, argument in enumerate(arguments):
            if isinstance(argument, bytes):
                self.hart.write(address := DATA + 512 * (k + 1), argument + b"\0")
                argument = address
            self.hart[10 + k] = argument % 2**64
        self.hart.pc += 4
        self.process.system_call()
        self.hart.instructions += 1
        return self.hart[10] - (self.hart[10] >> 63 << 64)

    def exit(self):
        with pytest.raises(ProgramEndedError, match="it exited"):
            self("exit", 0)
        return self.process.outcome()

    def snapshot(self):
        twin = object.__new__(Caller)
        twin.hart = PlainHart()
        vars(twin.hart).update(vars(self.hart))
        for name in ("registers", "pages", "spans"):
            setattr(twin.hart, name, getattr(self.hart, name).copy())
        twin.process = self.process.copy(twin.hart)
        return twin


def words(*values):
    return struct.pack(f"<{len(values)}q", *values)


def busy_caller():
    call = Caller(readable={"in": b"input" * 1000}, writable=("out",))
    call("openat", HERE, b"in", 0)
    call("write", call("openat", HERE, b"out", CREATE, 0o666), b"abc", 3)
    call("pipe2", DATA, 0)
    call("openat", HERE, b"/tmp", 0)
    call("mmap", 0, 2 * PAGE, 3, 1, 4, 0)
    call("rt_sigaction", SIGALRM, words(CODE, 0, 0), 0, 8)
    return call


CHANGES = [
    ("write", 1, b"x", 1),
    ("pwrite64", 4, b"x", 1, 0),
    ("write", 6, b"x", 1),
    ("read", 3, DATA, 1),
    ("ftruncate", 4, 1),
    ("dup", 3),
    ("flock", 3, 1),
    ("fcntl", 3, 2, 1),
    ("unlinkat", HERE, b"out", 0),
    ("fchdir", 7),
    ("umask", 0),
    ("brk", 0x2_0000_0001),
    ("mprotect", DATA, PAGE, 1),
    ("rt_sigprocmask", 0, words(1), 0, 8),
    ("rt_sigaction", SIGUSR1, words(1, 0, 0), 0, 8),
    ("setitimer", 0, words(0, 0, 1, 0), 0),
    ("nanosleep", words(0, 1), 0),
    ("getrandom", DATA, 1, 0),
    ("setrlimit", 7, words(9, 9)),
]


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change[0])
def test_a_snapshot_is_independent(change):
    first, untouched = busy_caller(), busy_caller()
    second = first.snapshot()
    assert second.process.same_state(first.process)
    for changed, other in ((second, first), (first, first.snapshot())):
        assert changed(*change) >= 0
        assert not changed.process.same_state(other.process)
        assert other.process.same_state(untouched.process)
    assert second.process.same_state(first.process)


def test_a_snapshot_shares_contents_and_keeps_duplicates_together():
    first = busy_caller()
    duplicate = first("dup", 3)
    second = first.snapshot()
    assert second.process.files[3].content is first.process.files[3].content
    second("read", 3, DATA, 2)
    assert (second("lseek", duplicate, 0, 1), first("lseek", duplicate, 0, 1)) == (2, 0)


@pytest.mark.parametrize("seed", range(3))
def test_wild_arguments_give_an_error_number_or_end_the_program(seed):
    draw, start, successes = random.Random(seed), busy_caller(), set()
    mapping = 0x20_0000_0000
    plain = [
        *range(9),
        *[0, 1] * 4,
        8,
        14,
        0x12,
        0x22,
        0x32,
        CREATE,
        -1,
        HERE,
        PAGE,
        3 * PAGE,
        CODE,
        DATA,
        DATA + 4090,
    ]
    plain += [
        mapping,
        mapping + PAGE,
        2**38 - PAGE,
        2**63 - 1,
        b"out",
        b"in",
        b"/tmp/a",
        b"/tmp",
        b"..",
        b"/dev/fd/5",
    ]
    plain += [words(0, 1, 0, 1), words(DATA, 9), words(2**63 - 1, 0, 2**63 - 1, 0), words(-1, -1, -1, -1)]
    numbers = [number for number in NAMES if Linux.argument_count(None, number)]
    for _ in range(150):
        call = start.snapshot()
        for _ in range(60):
            arguments = draw.choices(plain, k=6)
            if isinstance(arguments[k := draw.randrange(6)], int):
                arguments[k] ^= 1 << draw.choice([*range(20), *range(31, 64)])
            number = draw.choice([*numbers, NUMBERS["rt_sigreturn"]])
            try:
                if call(number, *arguments) >= 0:
                    successes.add(number)
            except ProgramEndedError:
                break
            if not call.hart.mapped_bytes(DATA, DATA + PAGE):
                break
        assert all(warning.isprintable() for warning in call.process.warnings)
        call.process.outcome()
    assert len(successes) > len(numbers) / 2
    assert start.process.same_state(busy_caller().process)
    assert list(Path().iterdir()) == [Path("tiny.elf")]


@pytest.mark.parametrize(
    ("made", "result", "warning"),
    [
        (("openat", HERE, b"new\n\xff", CREATE, 0), EACCES, "It could not open new\\n\\udcff; name it"),
        (("openat", HERE, b"in", 1, 0), EACCES, "It could not open in;"),
        (("unlinkat", HERE, b"in", 0), EACCES, "It could not open in;"),
        (("renameat2", HERE, b"out", HERE, b"in", 0), EACCES, "It could not open in;"),
        (("newfstatat", HERE, b"../up", DATA, 0), ENOENT, "It could not open /up;"),
        (("openat", HERE, b"/proc/self/maps", 0), ENOENT, "maps, which is not emulated"),
        (("getdents64", 7, DATA, 500), 48, "It listed /tmp"),
        (("fcntl", 3, 1024, 0), EINVAL, "fcntl with command 1024 is not supported"),
        (("ioctl", 3, 0x1260, DATA), ENOTTY, "ioctl with request 0x1260"),
        (("madvise", DATA, PAGE, 9), EINVAL, "madvise with advice 9"),
        (("mmap", 0, 2**31, 3, 0x22, -1, 0), ENOMEM, "It was refused memory"),
        (("brk", 0x3_0000_0000), 0x2_0000_0000, "It was refused memory"),
        (("mmap", 0, PAGE, 1, 1, 4, 0), 0x20_0000_2000, "one part of a file at two addresses"),
        (("mprotect", CODE, PAGE, 7), 0, "mprotect: it may change its own code"),
        (("ftruncate", 4, 2**29), ENOSPC, "as on a full disk"),
        (("setrlimit", 9, words(PAGE, PAGE)), 0, "RLIMIT_AS is not enforced"),
        (("read", 0, DATA, 1), 0, "--stdin"),
        ((999,), ENOSYS, "no system call 999"),
    ],
)
def test_what_differs_from_linux_is_named(made, result, warning):
    call = busy_caller()
    assert call.process.warnings == []
    assert call(*made) == result
    (said,) = call.process.warnings
    assert warning in said


@pytest.mark.parametrize(
    ("made", "cause"),
    [
        (("read", 5, DATA, 1), "waits for ever on a pipe"),
        (("ppoll", 0, 0, 0, 0, 0), "waits for ever"),
        (("nanosleep", words(2**62, 0), 0), "waits for ever in a sleep"),
        (("futex", DATA + 8, 0, 0, 0), "for another thread"),
        (("kill", 0, 15), r"signal 15 \(SIGTERM\)"),
        (("eventfd2", 0, 0), r"system call 19 is not supported \(eventfd2\)"),
    ],
)
def test_what_cannot_go_on_ends_the_program(made, cause):
    with pytest.raises(ProgramEndedError, match=cause) as ended:
        busy_caller()(*made)
    assert ended.value.exit_status is None


def test_the_hosts_files_stay_as_they_are_and_the_user_is_told():
    for name in ("log", "gone"):
        Path(name).write_text("old")
    program(EXIT)
    call = Caller(load_program("tiny.elf", readable=["gone"], writable=["log", "gone"]))
    call("write", call("openat", HERE, b"log", CREATE | 0o2000, 0o666), b"new", 3)
    call("write", call("openat", HERE, b"/tmp/left", CREATE, 0o666), b"new", 3)
    assert call("unlinkat", HERE, b"gone", 0) == 0
    assert call.exit().files == {"log": b"new"}
    assert call.process.warnings == [
        "It was told that log is not there; name it with --read as well.",
        "It wrote /tmp/left, which is not kept; name it with --write.",
        "It removed gone, which stays as it was.",
    ]
    assert Path("log").read_text() == Path("gone").read_text() == "old"


def test_names_outside_the_folder_stay_apart():
    names = ["a", "../a", "../../a", "/a", "sub/a"]
    call = Caller(readable={name: name.encode() for name in names})
    for name in names:
        assert (
            call.hart.read(DATA, call("read", call("openat", HERE, name.encode(), 0), DATA, 99))
            == name.encode()
        )


def test_a_fixed_mapping_need_not_replace():
    call = Caller()
    assert call("mmap", DATA, PAGE, 3, 0x100022, -1, 0) == EEXIST
    assert call("mmap", DATA + PAGE, PAGE, 3, 0x100022, -1, 0) == DATA + PAGE


def test_a_higher_stack_limit_gives_a_larger_stack():
    call = Caller()
    deep = call.hart[2] - (30 << 20)
    assert call("getcwd", deep, 99) < 0 == call("setrlimit", 3, words(32 << 20, -1))
    assert call("getcwd", deep, 99) > 0


def test_a_timer_cuts_a_sleep_short_at_its_time():
    call = busy_caller()
    call("setitimer", 0, words(0, 0, 2, 0), 0)
    registers, pc = call.hart.registers[1:10], call.hart.pc
    assert call("nanosleep", words(5, 0), DATA) == SIGALRM  # the handler's argument
    assert (call.hart.pc, call.process.slept_ns) == (CODE, 2 * 10**9 - 1)  # one instruction ran
    assert call.hart.read(DATA, 16) == words(3, 1)
    assert call("rt_sigreturn") == EINTR
    assert (call.hart.registers[1:10], call.hart.pc, call.process.warnings) == (registers, pc + 4, [])


def test_a_timer_that_falls_due_between_calls_strikes_before_the_next_and_is_named():
    call = busy_caller()
    call("setitimer", 0, words(0, 0, 0, 1), 0)
    call.hart.instructions += 5000
    pc = call.hart.pc
    assert (call("write", 1, b"x", 1), call.process.outcome().stdout) == (SIGALRM, b"")
    assert (call("rt_sigreturn"), call.hart.pc, call.hart[17]) == (1, pc, NUMBERS["write"])
    assert "SIGALRM fell due between system calls" in call.process.warnings[0]


def test_the_parts_work_on_a_bare_unicorn_engine():
    tiny, uc = program(EXIT, b"hello"), unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV64)
    memory, files = GuestMemory(uc, tiny.executable), GuestFiles(tiny)
    assert (Linux(memory, files).call(64, [1, DATA, 5]), files.stdout) == (5, b"hello")
    memory.write(address := memory.allocate(10), b"abc")
    assert uc.mem_read(address, 4) == b"abc\0"
    assert OpenFile(content := bytearray(b"abc"), 2, position=2).write(b"XY") == 2
    assert content == b"abXY"
