"""Scores a design from a page with `avfmon compare`. Its TOML file and its scores share a study's folder."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from emulator.jobs.jobs import Job
from emulator.jobs.launcher import Launcher, Order
from emulator.studies.store import STUDIES, prepare_folder
from monitor.base.atomic import saving

KIND = "design"


@dataclass(frozen=True)
class Trial:
    launcher: Launcher
    predictor: str  # letters, digits and hyphens
    toml: str
    order: Order
    truth: str

    @cached_property
    def name(self) -> str:
        """Of its folder. It stands for all that decides the scores, so no other design's are found there."""
        stamps = []
        for trace in (name for name in self.order.traces if not {"", ".."} & set(name.split("/"))):
            with suppress(OSError, ValueError):  # a workload has no file
                status = (self.launcher.traces / trace).stat()
                stamps.append((status.st_size, status.st_mtime_ns))
        asked = ascii((self.predictor, self.toml, self.order, self.truth, stamps))
        return f"compare-{self.predictor}-{hashlib.sha256(asked.encode()).hexdigest()[:16]}"

    def start(self) -> Job:
        folder, jobs = self.launcher.runs / STUDIES / self.name, self.launcher.jobs
        path = folder / f"{self.predictor}.toml"
        more = f"--predictor={path}", f"--truth={self.truth}", f"--output={folder}"
        arguments, place = self.launcher.command_line("compare", self.order, more)
        for job in (job for job in jobs.all(KIND) if job.title == self.name):
            if job.state == "running":
                return job
            jobs.dismiss(job.number)
        prepare_folder(folder)
        with saving(path) as file:
            file.write(self.toml.encode())
        return jobs.start(KIND, self.name, arguments, place)
