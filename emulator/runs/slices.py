"""A slice of a run's timeline, instruction by instruction, as it is kept in the run's folder."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from monitor.base.atomic import saving
from monitor.base.errors import InputError

SLICE_CYCLES = 2048


class Instruction(BaseModel):
    number: int  # from the end of the warm-up
    pc: int
    text: str
    function: str
    is_dead: bool
    mispredicted: bool
    cycles: list[int]  # of fetch, decode, dispatch, issue, completion, commit, and a store's cache write
    ace_bits: dict[str, list[int]]  # by queue: from each of those events to the next, from dispatch on


class Pick(BaseModel):
    """An HMU's sample that found an instruction in its entry."""

    predictor: str
    structure: str
    hmu: str
    cycle: int
    instruction: int
    counted: bool  # whether it was a hit


class Slice(BaseModel):
    format: Literal["avfmon-slice"] = "avfmon-slice"
    format_version: Literal[1] = 1
    start_cycle: int
    stop_cycle: int
    instructions: list[Instruction]  # all that are in the back end in those cycles
    picks: list[Pick]
    sampled: dict[str, list[str]]  # by structure, the predictors whose picks were looked for


def _path(run: Path, start_cycle: int) -> Path:
    return run / "slices" / f"{start_cycle}.json"


def slice_stamp(run: Path, start_cycle: int) -> int | None:
    """When it was written, or None if the run has no such slice."""
    try:
        return _path(run, start_cycle).stat().st_mtime_ns
    except OSError:
        return None


def read_slice(run: Path, start_cycle: int) -> Slice | None:
    """A file that cannot be used only costs another replay."""
    try:
        return Slice.model_validate_json(_path(run, start_cycle).read_bytes())
    except (OSError, ValidationError):
        return None


def write_slice(run: Path, made: Slice) -> None:
    path = _path(run, made.start_cycle)
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot keep the slice there: {error.strerror}") from None
    with saving(path) as file:
        file.write(made.model_dump_json().encode())
