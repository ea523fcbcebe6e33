"""Weights for runs from SimPoint's files, as they come with ChampSim's SPEC traces or from SimPoint 3."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.base.text_file import read_text

_SIMPOINTS, _WEIGHTS = "simpoints", "weights"
_ROUNDING = 0.01  # of a sum of weights
# As in 602.gcc_s-734B.champsimtrace.xz and gcc_13B.trace.xz; or else the number that ends a name.
_NAMES = (
    re.compile(r"(.*)[-_](\d{1,18})B(?![A-Za-z0-9]).*", re.IGNORECASE),
    re.compile(r"(.*)[-_.](?:[A-Za-z]*)(\d{1,18})(?:\.[A-Za-z]\w*)*"),
)
_SPEC_NAME = re.compile(r"\d{3}\.[A-Za-z]\w*")


class _Line(NamedTuple):
    number: int
    value: float
    cluster: int | None


def weights_for(traces: Sequence[tuple[Path, str]], place: Path) -> tuple[list[float], list[str]]:
    """For each run, given with its trace's name, and any warnings. `place` is a folder or a weights file."""
    names = [_benchmark_and_point(run, trace) for run, trace in traces]
    benchmark = names[0][0]
    for (run, _), (other, _) in zip(traces, names, strict=True):
        if other != benchmark:
            raise InputError(
                f"{run}: it is of {other}, and {traces[0][0]} of {benchmark}; combine one benchmark at a time"
            )
    weights_file = place if place.is_file() else _file_in(_folder_of(benchmark, place), _WEIGHTS)
    folder = weights_file.resolve().parent
    if _SPEC_NAME.fullmatch(folder.name) and not _is_named(folder, benchmark):
        raise InputError(
            f"{place}: these are the weights of {folder.name}, but {traces[0][0]} is of {benchmark}"
        )
    points_file = _beside(weights_file)
    weights, runs = _read(points_file, weights_file), dict[int, Path]()
    for (run, trace), (_, point) in zip(traces, names, strict=True):
        if point not in weights:
            raise InputError(
                f"{points_file}: it has no SimPoint {point}, which {run} replayed as {trace}; "
                f"it has {_listed(list(weights))}"
            )
        if point in runs:
            raise InputError(f"{run}: {runs[point]} is of SimPoint {point} too; give one run for each")
        runs[point] = run
    warnings = []
    if missing := [point for point, weight in weights.items() if point not in runs and weight]:
        share = sum(weights[point] for point in missing) / sum(weights.values())
        warnings.append(
            f"No run is of SimPoint {_listed(missing)} in {points_file}, so {share:.1%} of the weight is "
            "missing. The others were scaled to make up for it."
        )
    return [weights[point] for point in runs], warnings


def _listed(points: list[int]) -> str:
    return ", ".join(map(str, points[:10])) + f" and {len(points) - 10} more" * (len(points) > 10)


def _benchmark_and_point(run: Path, trace: str) -> tuple[str, int]:
    for pattern in _NAMES:
        if match := pattern.fullmatch(trace):
            return match[1], int(match[2])
    raise InputError(
        f"{run}: the name of its trace, {trace}, has no SimPoint's number, as 602.gcc_s-734B has; "
        "give the weights as numbers"
    )


def _folder_of(benchmark: str, place: Path) -> Path:
    """`place` itself, or the benchmark's folder in it. That of gcc_13B may be called 403.gcc."""
    if not place.is_dir():
        raise InputError(f"--weights {place}: it is neither numbers such as 0.7,0.3 nor an existing folder")
    if _candidates(place, _WEIGHTS):
        return place
    for folder in sorted(filter(Path.is_dir, place.iterdir())):
        if _is_named(folder, benchmark):
            return folder
    raise InputError(f"{place}: it has neither a weights.out nor a folder for {benchmark}")


def _is_named(folder: Path, benchmark: str) -> bool:
    return bool(re.fullmatch(rf"(\d+\.)?{re.escape(benchmark)}", folder.name, re.IGNORECASE))


def _candidates(folder: Path, word: str) -> list[Path]:
    """Such as weights.out, weights0, gcc.weights or simpoint.txt."""
    named = re.compile(rf"(.*[._-])?{word}?\d*(\.out|\.txt)?", re.IGNORECASE)
    files = sorted(path for path in folder.iterdir() if named.fullmatch(path.name) and path.name[0] != ".")
    return [path for path in files if path.name.lower() == f"{word}.out"] or list(filter(Path.is_file, files))


def _file_in(folder: Path, word: str) -> Path:
    if len(files := _candidates(folder, word)) == 1:
        return files[0]
    if not files:
        raise InputError(f"{folder}: it has no {word}.out")
    raise InputError(f"{folder}: it has both {files[0].name} and {files[1].name}; name one weights file")


def _beside(weights_file: Path) -> Path:
    namesake = weights_file.with_name(weights_file.name.replace(_WEIGHTS, _SIMPOINTS))
    if namesake != weights_file and namesake.is_file():
        return namesake
    if (found := _file_in(weights_file.parent, _SIMPOINTS)) == weights_file:
        raise InputError(f"{weights_file}: it holds the SimPoints; name their folder or their weights file")
    return found


def _read(points_file: Path, weights_file: Path) -> dict[int, float]:
    """By SimPoint. With a second column they pair by its cluster, and otherwise by line."""
    points, weights = _lines(points_file, False), _lines(weights_file, True)
    if len(points) != len(weights):
        raise InputError(
            f"{weights_file}: it has {len(weights)} weights, but {points_file.name} {len(points)} SimPoints"
        )
    if all(line.cluster is not None for line in points + weights):
        by_cluster, weights = {line.cluster: line for line in weights}, []
        for line in points:
            if line.cluster not in by_cluster:
                raise InputError(
                    f"{points_file}: line {line.number}: cluster {line.cluster} has no weight of its own in "
                    f"{weights_file.name}"
                )
            weights.append(by_cluster.pop(line.cluster))
    found: dict[int, float] = {}
    for point, weight in zip(points, weights, strict=True):
        if point.value % 1 or point.value in found:
            cause = "is there twice" if point.value in found else "is not an interval's number"
            raise InputError(f"{points_file}: line {point.number}: {point.value:g} {cause}")
        found[int(point.value)] = weight.value
    if not 0 < (total := sum(found.values())) <= 1 + _ROUNDING:
        raise InputError(f"{weights_file}: its weights add up to {total:g}, and should to 1")
    return found


def _lines(path: Path, is_fraction: bool) -> list[_Line]:
    lines, what = [], "a weight" if is_fraction else "an interval's number"
    for number, line in enumerate(read_text(path, "a SimPoint file", 1 << 20).split("\n"), 1):
        line = line.partition("#")[0]
        # A comma parts two columns, unless it is the decimal one of a weight.
        plain = re.sub(r"^(\W*[01]),(?=\d)", r"\1.", line) if is_fraction else line
        if not (words := re.findall(r"""[^\s,;"'\x1a\ufeff\u200b]+""", plain)):
            continue
        value = math.nan
        with suppress(ValueError):
            value = float(words[0])
        if not 0 <= value < math.inf or not re.fullmatch(r"[0-9]{0,9}", " ".join(words[1:])):
            raise InputError(
                f"{path}: line {number}: expected {what}, and perhaps its cluster, not {line.strip()[:40]!r}"
            )
        lines.append(_Line(number, value, int(words[1]) if words[1:] else None))
    if not lines:
        raise InputError(f"{path}: it is empty")
    return lines
