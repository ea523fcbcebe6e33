"""Serves the app on loopback, from a thread."""

import errno
import ipaddress
import logging
import socket
from pathlib import Path
from threading import Thread

import flask
import waitress

from dashboard.app import create_app
from monitor.errors import InputError


class Server:
    """It accepts connections as soon as it is constructed."""

    def __init__(self, runs: Path, host: str, port: int) -> None:
        if runs.exists() and not runs.is_dir():
            raise InputError(f"{runs}: it is not a folder")
        listener = _listen(host, port)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        site = create_app(runs).server
        site.before_request(_refuse_other_names)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a queue of requests is no fault
        self._thread = Thread(target=waitress.create_server(site, sockets=[listener]).run, daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until the process is interrupted."""
        while self._thread.is_alive():
            self._thread.join(0.25)  # briefly, as the signal may land on another thread


def _is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _listen(host: str, port: int) -> socket.socket:
    if not _is_loopback(host):
        raise InputError(
            f"--host {host}: the page has no login, so it serves loopback only; use an SSH tunnel"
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


def _refuse_other_names() -> None:
    """A web site could otherwise point its own name at loopback and read the runs."""
    host = flask.request.host
    if not _is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]):
        flask.abort(403, "Open this page as localhost or 127.0.0.1.")
