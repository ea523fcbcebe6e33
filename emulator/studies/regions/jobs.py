"""One region's replay, as it goes to a thread or travels to a Dask worker."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import NamedTuple

import numpy as np

from emulator.machine import Machine
from emulator.replay.feed import feed
from emulator.replay.options import Options
from emulator.replay.predictors.building import build_all
from emulator.replay.region import Replayed, replay_region
from emulator.runs import columns
from emulator.studies.regions.excerpts import Digest, Excerpt, limited
from emulator.studies.regions.recent_lines import warming_block
from emulator.studies.regions.regions_file import Region, unpacked_lines
from emulator.studies.regions.weighting import Part
from emulator.workloads.analysis import Analysis
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.avf.deadness import LOOK_AHEAD_INSTRUCTIONS
from monitor.avf.liveness import Analysed
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.progress import silent
from monitor.base.read_ahead import on_one_core
from monitor.hardware.profile import Profile

# By deadness: how far past a region's end it looks, where the whole trace has not been analysed.
LOOK_AHEAD = {"none": 1, "dataflow": 2 * LOOK_AHEAD_INSTRUCTIONS, "values": 1 << 19}
_BUILDING = Lock()  # loading a predictor in Python changes the import system


class Place(NamedTuple):
    """A trace that can seek, and holds a stretch of the whole one."""

    name: str
    first: int  # the number in the whole of its first instruction
    is_copy: bool


class Measured(NamedTuple):
    part: Part
    cold_share: float | None
    warnings: list[str]


def is_analysed(trace: Trace, options: Options) -> bool:
    """Whether deadness is at hand for any stretch, just as a whole replay would have it."""
    return bool(trace.deadness == "none" or options.pvf or trace.own_liveness_from(0, silent))


def analysed(trace: Trace, first: int, count: int, options: Options, warmup: int = 0) -> Iterator[Analysed]:
    """`warmup` instructions from `first` on, and then in blocks of their own `count` more."""
    source = trace
    if not is_analysed(trace, options):
        start, length = first, warmup + count + LOOK_AHEAD[trace.deadness]
        source, first = Excerpt(trace, lambda: limited(trace.blocks_from(start), length)), 0
    with Analysis(source) as analysis:
        if options.pvf:
            analysis.reuse(options.pvf)
        yield from feed(
            lambda: analysis.blocks_with_certain(first), Options(warmup=warmup, instructions=count)
        )


@dataclass(frozen=True)
class Job:
    place: Place
    number: int
    region: Region
    machine: Machine
    options: Options
    profile: Profile
    with_predictors: bool
    trained_on_instructions: int
    origin: Path  # the file of regions
    mismatch: str  # the message for other instructions than it was made for

    def work(self, trace: Trace | None = None, check_wanted: Callable[[], None] = lambda: None) -> Measured:
        """`trace` is that of `place`, if it is open already."""
        if trace is None:
            if Path(self.place.name).is_absolute() and not Path(self.place.name).is_file():
                raise InputError(
                    f"{self.place.name}: the worker cannot see it; it needs this path everywhere"
                )
            with closing(open_trace(self.place.name)) as opened:
                return self.work(opened, check_wanted)
        with on_one_core():
            replayed = self._replay(trace, check_wanted)
        return Measured(self._part(replayed), replayed.cold_share, replayed.warnings)

    def _replay(self, trace: Trace, check_wanted: Callable[[], None]) -> Replayed:
        region, machine, digest = self.region, self.machine, Digest()
        options = replace(self.options, seed=self.options.seed + self.number)
        lines = unpacked_lines(region.recent_lines, f"{self.origin}: damaged: region {self.number}'s lines")
        start, first = region.start - self.place.first, region.first - self.place.first
        if is_analysed(trace, options):  # so one reading serves both
            blocks = analysed(trace, start, region.instructions, options, region.warmup)
            leading: Iterator[Block] = (block for block, _ in blocks)
        else:
            blocks, leading = analysed(trace, first, region.instructions, options), trace.blocks_from(start)
        restoring = [warming_block(lines, machine.memory)] if len(lines) and not trace.is_timed else []
        warming = chain(restoring, limited(leading, region.warmup))

        def checked() -> Iterator[Analysed]:
            for each in blocks:
                check_wanted()
                digest.add(each[0])
                yield each
            if str(digest) != region.digest:
                raise InputError(self.mismatch)

        names, calibration = options.predictors, options.calibration
        with _BUILDING:
            predictors = build_all(names, machine, trace, calibration) if self.with_predictors else {}
        return replay_region(trace, machine, options, self.profile, predictors, warming, checked())

    def _part(self, replayed: Replayed) -> Part:
        names, region = list(replayed.rows[0]), self.region
        table = np.array([[row[name] for name in names] for row in replayed.rows], float)
        windows, mae = dict(zip(names, table.T, strict=True)), dict[str, float | None]()
        # The error of an estimate depends on its window's length, so only whole ones count.
        if (is_whole := windows["partial"] == 0).any():
            for name in filter(lambda name: name.startswith("estimate_"), names):
                structure = max((key for key in columns.STRUCTURES if name.endswith(f"_{key}")), key=len)
                truth = (
                    columns.calibrated(structure, "avf") if f"sdc_{name}" in windows else f"{structure}_avf"
                )
                errors = np.abs(windows[name] - windows[truth])[is_whole]
                mae[name] = float(np.nanmean(errors)) if np.isfinite(errors).any() else None
        trained = min(max(self.trained_on_instructions - region.first, 0) / region.instructions, 1.0)
        return Part.of_windows(windows, replayed.unknown, replayed.mpki, replayed.functions, mae, trained)
