"""Serves the app from a thread."""

import errno
import logging
import socket
from collections.abc import Sequence
from pathlib import Path
from threading import Thread

import waitress

from dashboard.app import create_app
from dashboard.guard import can_name_this_machine, token_for
from monitor.base.errors import InputError

_EVERY_ADDRESS = ("0.0.0.0", "::")
_THREADS = 8


class Server:
    """It accepts connections as soon as it is constructed. Beyond loopback it always asks for a token."""

    def __init__(
        self,
        runs: Path,
        host: str,
        port: int,
        traces: Path = Path("traces"),
        with_token: bool = False,
        studies: Sequence[Path] = (),
    ) -> None:
        for folder in (runs, traces) if traces != Path("traces") else (runs,):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: it is not a folder")
        listener, self.token = _listen(host, port), token_for(host, with_token)
        name = socket.gethostname() if host in _EVERY_ADDRESS else f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{listener.getsockname()[1]}/{f'?token={self.token}' if self.token else ''}"
        site = create_app(runs, traces, self.token, studies).server
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a queue of requests is no fault
        server = waitress.create_server(site, sockets=[listener], threads=_THREADS)
        self._thread = Thread(target=server.run, daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until the process is interrupted."""
        while self._thread.is_alive():
            self._thread.join(0.25)  # briefly, as the signal may land on another thread


def _listen(host: str, port: int) -> socket.socket:
    if not can_name_this_machine(host):
        raise InputError(
            f"--host {host}: give this machine's name or an address of it, "
            "0.0.0.0 for all of them, or 127.0.0.1 for loopback only"
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (
            "is in use; choose another with --port"
            if error.errno == errno.EADDRINUSE
            else f"cannot be used: {error}"
        )
        raise InputError(f"port {port} on {host} {cause}") from None
