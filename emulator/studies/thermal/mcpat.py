"""A floorplan and its power from McPAT, whose reports have areas but no positions."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from emulator.studies.thermal.mcpat_report import (
    AREA,
    DYNAMIC,
    GATE,
    QUANTITIES,
    SUBTHRESHOLD,
    Component,
    Report,
)
from monitor.base.arrays import Array
from monitor.thermal.floorplan import Floorplan, Rectangle, tile
from monitor.thermal.floorplan_file import MOST_BLOCKS

_AGREEMENT = 0.01  # of figures that should be equal, and are printed to six digits
# Headings, as the summary and the sections spell them, and their blocks' names.
_NAMES = {
    r"cores?|core \d+": "core",
    r"l2s?|l2 cache": "l2",
    r"l3s?|l3 cache": "l3",
    r"first level directory": "l1_directory",
    r"second level directory": "l2_directory",
    r"nocs?|buses": "noc",
    r"mcs|memory controller": "memory_controller",
    r"flash(/ssd)? controllers?": "flash_controller",
    r"nius?": "niu",
    r"pcies?": "pcie",
    r"instruction fetch unit": "ifu",
    r"renam(ing|e) unit": "rename",
    r"load[ /]store unit": "lsu",
    r"memory management unit": "mmu",
    r"execution unit": "exu",
}


class _Piece(NamedTuple):
    figures: Array  # as `Component.figures`
    parts: dict[str, "_Piece"]

    def scaled(self, factors: Array) -> "_Piece":
        return _Piece(
            self.figures * factors, {name: part.scaled(factors) for name, part in self.parts.items()}
        )


class McpatChip(NamedTuple):
    floorplan: Floorplan
    steady_w: Array  # by report and block: dynamic power and gate leakage, which heat does not change
    subthreshold_w: Array  # by report and block
    warnings: list[str]


def mcpat_chip(reports: Iterable[Report], detail: int) -> McpatChip:
    """`detail` is the number of levels to which cores are split."""
    floorplan: Floorplan = {}
    rows, warnings = [], dict[str, str]()
    for report in reports:
        reader = _Reader(report, detail)
        blocks = list(_placed(reader.chip(), None, ""))
        if len(blocks) > MOST_BLOCKS:
            raise report.summary.error(
                f"this gives {len(blocks):,} blocks, over the limit of {MOST_BLOCKS:,}"
            )
        floorplan = floorplan or {name: space for name, space, _ in blocks}
        areas_mm2 = [space.area_mm2 for space in floorplan.values()]
        rows.append(figures := np.array([figures for _, _, figures in blocks]))
        has_same_names = list(floorplan) == [name for name, _, _ in blocks]
        if not (has_same_names and np.allclose(figures[:, AREA], areas_mm2, _AGREEMENT)):
            raise report.summary.error(
                "this report is of another chip than the first: its units or areas differ"
            )
        warnings = reader.warnings | warnings
    table = np.array(rows)
    return McpatChip(
        floorplan, table[..., DYNAMIC] + table[..., GATE], table[..., SUBTHRESHOLD], [*warnings.values()]
    )


def _placed(
    pieces: dict[str, _Piece], within: Rectangle | None, prefix: str
) -> Iterator[tuple[str, Rectangle, Array]]:
    spaces = tile({name: float(piece.figures[AREA]) for name, piece in pieces.items()}, within)
    for name, piece in pieces.items():
        if piece.parts:
            yield from _placed(piece.parts, spaces[name], f"{prefix}{name}_")
        else:
            yield prefix + name, spaces[name], piece.figures


def _name(component: Component) -> str:
    words = re.split(r"[:(]| with ", component.heading.lower().removeprefix("total "))[0].strip()
    known = next((name for heading, name in _NAMES.items() if re.fullmatch(heading, words)), None)
    return known or "_".join(re.findall(r"[a-z0-9]+", words)) or "unit"


def _filling(whole: Array, pieces: list[_Piece]) -> list[_Piece]:
    """Scaled so that they add up to `whole`."""
    figures = np.array([piece.figures for piece in pieces])
    sums = figures.sum(axis=0)
    return [piece.scaled(np.divide(whole, sums, out=np.zeros_like(sums), where=sums > 0)) for piece in pieces]


class _Reader:
    def __init__(self, report: Report, detail: int) -> None:
        self._report, self._detail = report, detail
        self.warnings: dict[str, str] = {}  # the first of each kind

    def _warn(self, kind: str, component: Component, finding: str) -> None:
        self.warnings.setdefault(kind, str(component.error(finding)))

    def chip(self) -> dict[str, _Piece]:
        report, pieces = self._report, dict[str, _Piece]()
        kinds: dict[str, list[_Piece]] = {}
        for part in report.summary.placed_parts():
            kind = _name(part)
            found = (
                [self._piece(part, self._detail * (kind == "core"))] if report.is_tree else self._copies(part)
            )
            kinds.setdefault(kind, []).extend(found)
        for kind, copies in kinds.items():
            pieces |= {f"{kind}{n if len(copies) > 1 else ''}": copy for n, copy in enumerate(copies)}
        if not pieces:
            raise report.summary.error("the summary lists no component with an area")
        sums = np.sum([piece.figures for piece in pieces.values()], axis=0)
        if report.is_tree and sums[AREA] > (1 + _AGREEMENT) * report.summary.figure(AREA):
            raise report.summary.error(
                f"the components have {sums[AREA]:g} mm², more than the system; "
                "only indentation shows which is part of which, so keep it as McPAT printed it"
            )
        for quantity, stated, summed in zip(QUANTITIES, report.summary.figures(), sums, strict=True):
            if abs(stated - summed) > _AGREEMENT * stated:
                finding = f"the processor's {quantity} is {stated:g}, but its components give {summed:g}"
                self._warn(quantity, report.summary, f"{finding}; theirs is used")
        if not report.is_whole:
            sign = "ends within a component" if report.is_tree else "does not end in asterisks"
            self._warn("cut", report.summary, f"this report {sign}, so it may be cut off")
        return pieces

    def _copies(self, total: Component) -> list[_Piece]:
        """One section may stand for many like components, with the power of one or of all.

        The summary always has the sum, so the sections only say how it is shared.
        """
        kind, whole = _name(total), total.figures()
        sections = [s for s in self._report.sections if _name(s) == kind and s.figure(AREA) > 0]
        pieces = [self._piece(section, self._detail if kind == "core" else 0) for section in sections]
        if pieces:
            count = whole[AREA] / sum(piece.figures[AREA] for piece in pieces)
            if abs(count - round(count)) > _AGREEMENT * count or (len(pieces) > 1 and round(count) != 1):
                raise total.error(
                    f"{total.heading} has {count:.3g} times the area of its {len(pieces)} sections; "
                    "the report is cut off or edited"
                )
        else:
            stated = re.search(r":\s*([1-9]\d{0,8})", total.heading)
            count, pieces = int(stated[1]) if stated else 1, [_Piece(whole, {})]
            if kind == "core" and self._detail:
                self._warn("level", total, "each core is one block; McPAT's -print_level 5 gives their units")
        if count > MOST_BLOCKS:
            raise total.error(f"{total.heading} is over the limit of {MOST_BLOCKS:,} blocks")
        return _filling(whole, pieces * round(count))

    def _piece(self, component: Component, levels: int, is_core: bool = True) -> _Piece:
        whole, parts = component.figures(), dict[str, _Piece]()
        for part in component.placed_parts() if levels else ():
            name = _name(part)
            parts[f"{name}_{len(parts)}" if name in parts else name] = self._piece(part, levels - 1, False)
        if not parts:
            return _Piece(whole, {})
        rest = whole - np.sum([part.figures for part in parts.values()], axis=0)
        if rest[AREA] < -5 * _AGREEMENT * whole[AREA]:
            self._warn(
                "parts", component, f"the parts of {component.heading} are larger than it, so it is one block"
            )
            return _Piece(whole, {})
        if is_core and rest[AREA] > _AGREEMENT * whole[AREA]:
            # McPAT counts a core's unnamed logic in its area and leakage, but does not list it.
            other = np.where(np.arange(len(rest)) == DYNAMIC, 0, np.maximum(rest, 0))
            parts["other"], rest = _Piece(other, {}), rest - other
        area_mm2 = sum(part.figures[AREA] for part in parts.values())
        spread = [_topped_up(part, np.maximum(rest, 0) / area_mm2) for part in parts.values()]
        return _Piece(whole, dict(zip(parts, _filling(whole, spread), strict=True)))


def _topped_up(piece: _Piece, per_mm2: Array) -> _Piece:
    """What a unit has beyond its listed parts, such as pipeline latches and buses, is spread by area."""
    parts = {name: _topped_up(part, per_mm2) for name, part in piece.parts.items()}
    return _Piece(piece.figures + per_mm2 * piece.figures[AREA], parts)
