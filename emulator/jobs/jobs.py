"""Processes that go on by themselves, and what each has last said. They outlive whoever started them."""

import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from threading import Lock

from monitor.base.errors import InputError

_MOST_AT_ONCE = 16
_TAIL_BYTES = 4096
_FOLDER_VARIABLES = ("AVFMON_CACHE",)


class Job:
    def __init__(self, number: int, kind: str, title: str, arguments: Sequence[str], folder: Path) -> None:
        """`arguments` are a module and its command line. It runs in `folder`, but imports nothing there."""
        self.number, self.kind, self.title = number, kind, title
        self.started = datetime.now().astimezone().isoformat(timespec="milliseconds")  # as in a manifest
        self.start, self._is_cancelled = datetime.fromisoformat(self.started), False
        self._seen_ended_s = 0.0
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        folders = {
            name: str(Path(text).absolute()) for name in _FOLDER_VARIABLES if (text := os.getenv(name))
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            cwd=folder,
            env=os.environ | folders,
            start_new_session=True,  # or Ctrl-C on the dashboard would end every replay
        )
        self.process_id = self._process.pid

    @property
    def state(self) -> str:
        """One of running, complete, interrupted and failed."""
        status = self._process.poll()
        if status is None:
            return "running"
        return (
            "complete" if not status else "interrupted" if self._is_cancelled or status == 130 else "failed"
        )

    @property
    def seconds(self) -> float:
        return (datetime.now().astimezone() - self.start).total_seconds()

    def failed_before(self, time_s: float) -> bool:
        """A command says why as it fails. Of one that was killed, only the time of noticing is known."""
        if self.state != "failed":
            return False
        self._seen_ended_s = self._seen_ended_s or time.time()
        was_killed = self._process.returncode < 0
        return (self._seen_ended_s if was_killed else os.fstat(self._log.fileno()).st_mtime) < time_s

    def last_line(self) -> str:
        size = os.fstat(self._log.fileno()).st_size
        tail = os.pread(self._log.fileno(), _TAIL_BYTES, max(0, size - _TAIL_BYTES))
        lines = tail.decode(errors="replace").strip().splitlines()
        if (status := self._process.poll()) and status < 0:
            return f"It was ended by signal {-status}."
        return lines[-1].removeprefix("avfmon: ") if lines else ""

    def cancel(self) -> None:
        self._is_cancelled = True
        self._process.terminate()


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[int, Job] = {}
        self._numbers, self._guard = itertools.count(1), Lock()

    def start(self, kind: str, title: str, arguments: Sequence[str], folder: Path) -> Job:
        with self._guard:
            if sum(job.state == "running" for job in self.all()) >= _MOST_AT_ONCE:
                raise InputError(f"{_MOST_AT_ONCE} jobs are running already; wait for one, or stop one")
            try:
                job = Job(next(self._numbers), kind, title, arguments, folder)
            except (OSError, ValueError) as error:
                raise InputError(f"{title} cannot be started: {error}") from None
            self.forget_failures(kind, math.inf)
            self._jobs[job.number] = job
        return job

    def forget_failures(self, kind: str, before_s: float) -> None:
        """Once something later has been tried or has worked, they would seem to be about that."""
        for job in self.all(kind):
            if job.failed_before(before_s):
                self._jobs.pop(job.number, None)

    def all(self, kind: str | None = None) -> list[Job]:
        """Those that run, and those that ended badly and have not been dismissed."""
        for job in list(self._jobs.values()):
            if job.state in ("complete", "interrupted"):
                self._jobs.pop(job.number, None)
        return [job for job in list(self._jobs.values()) if kind in (None, job.kind)]

    def dismiss(self, number: int) -> None:
        """One that still runs is cancelled."""
        if (job := self._jobs.get(number)) and job.state == "running":
            job.cancel()
        else:
            self._jobs.pop(number, None)
