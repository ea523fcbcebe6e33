"""The file of regions. docs/regions.md describes it."""

import base64
import json
import zlib
from pathlib import Path
from typing import Annotated, BinaryIO, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from emulator.studies.regions.recent_lines import MOST_LINES
from monitor.base.errors import InputError, cause_of, check_version
from monitor.base.jit import Array
from monitor.base.json_file import parse_json
from monitor.base.text_file import read_text

FORMAT, FORMAT_VERSION = "avfmon-regions", 1
MOST_REGIONS = 256
_MOST_BYTES = 1 << 30
_WORD = np.dtype("<u8")
_ROUNDING = 1e-9

Count = Annotated[int, Field(ge=0, le=10**18)]
Positive = Annotated[int, Field(ge=1, le=10**18)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)


class Region(_Stored):
    first: Count
    instructions: Positive
    warmup: Count  # instructions, just before `first`
    weight: Fraction
    neighbour: Count | None  # as in Cluster
    spread: Fraction
    digest: str  # of its instructions
    cold_mispredictions: Count  # those of the default predictor that a longer warm-up would spare
    knows_all_lines: bool  # whether `recent_lines` has all that were used before the warm-up
    recent_lines: str

    @property
    def start(self) -> int:
        return self.first - self.warmup

    @property
    def stop(self) -> int:
        return self.first + self.instructions


class StoredProgram(_Stored):
    """All that it sees of the world. Contents are packed."""

    files: dict[str, str]  # the sha256 of each that was named, by its absolute path; the program's is first
    arguments: list[str]
    environment: list[str]
    writable: list[str]
    replaced: list[str]
    live_memory: bool
    executable_name: str
    executable: str
    stdin: str
    readable: dict[str, str]


class Regions(_Stored):
    trace: str
    fingerprint: str
    instructions: Positive  # that the regions stand for
    is_whole: bool  # whether the trace ends there
    interval: Positive
    seed: Count
    warnings: list[str]  # about the trace
    regions: Annotated[list[Region], Field(min_length=1, max_length=MOST_REGIONS)]
    order: list[
        Annotated[int, Field(ge=0, lt=MOST_REGIONS)]
    ]  # for each interval, the region that stands for it
    program: StoredProgram | None

    @property
    def replayed_instructions(self) -> int:
        return sum(region.warmup + region.instructions for region in self.regions)

    def lengths(self) -> Array:
        """Of the intervals."""
        return np.diff(np.arange(len(self.order)) * self.interval, append=self.instructions)

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = len(self.regions)
        if len(self.order) != -(-self.instructions // self.interval) or max(self.order) >= count:
            raise ValueError("`order` must name a region for each interval")
        weights, stop = np.bincount(self.order, self.lengths(), count) / self.instructions, 0
        for place, region in enumerate(self.regions):
            if region.start < 0 or region.first < stop or (stop := region.stop) > self.instructions:
                raise ValueError(f"region {place} lies outside the trace, or before the one ahead of it ends")
            if not weights[place] or abs(region.weight - weights[place]) > _ROUNDING:
                raise ValueError(f"the weight of region {place} is not its share of `order`")
            if (region.neighbour or 0) >= count:
                raise ValueError(f"the neighbour of region {place} is no region")
        return self


def write_regions(regions: Regions, file: BinaryIO) -> None:
    """A line for each key, and for each region."""
    stored = {"format": FORMAT, "format_version": FORMAT_VERSION, **regions.model_dump()}
    texts = {key: json.dumps(value) for key, value in stored.items()}
    texts["regions"] = "[\n  " + ",\n  ".join(map(json.dumps, stored["regions"])) + "\n ]"
    file.write(("{\n" + ",\n".join(f' "{key}": {text}' for key, text in texts.items()) + "\n}\n").encode())


def read_regions(path: Path) -> Regions:
    text = read_text(path, "a file of regions", _MOST_BYTES)
    stored = parse_json(text, f"{path}: damaged") if FORMAT in text else None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path}: not a file of regions; `avfmon regions` makes one")
    check_version(path, "regions format", stored.get("format_version"), FORMAT_VERSION)
    try:
        return Regions.model_validate(stored)
    except ValidationError as errors:
        first = errors.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: damaged: {place}{': ' * bool(place)}{cause_of(first)}") from None


def packed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def unpacked(text: str, most_bytes: int, origin: str) -> bytes:
    try:
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(base64.b64decode(text), most_bytes + 1)
        if unpacker.eof and len(content) <= most_bytes:
            return content
    except (ValueError, zlib.error):
        pass
    raise InputError(f"{origin} cannot be unpacked")


def packed_lines(entries: Array) -> str:
    """Differences, with their bytes of like significance together, compress best."""
    differences = np.diff(entries, prepend=np.uint64(0)).astype(_WORD)
    return packed(differences.view(np.uint8).reshape(-1, _WORD.itemsize).T.tobytes())


def unpacked_lines(text: str, origin: str) -> Array:
    if len(content := unpacked(text, MOST_LINES * _WORD.itemsize, origin)) % _WORD.itemsize:
        raise InputError(f"{origin} are not whole")
    planes = np.frombuffer(content, np.uint8).reshape(_WORD.itemsize, len(content) // _WORD.itemsize)
    return np.cumsum(np.ascontiguousarray(planes.T).ravel().view(_WORD), dtype=np.uint64)
