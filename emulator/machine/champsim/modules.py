"""ChampSim's modules: those that avfmon has, and the stand-ins that a user may pick for the others."""

from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import NamedTuple

from emulator.core.branch import DIRECTION_PREDICTORS
from emulator.machine.champsim.configuration import Configuration
from emulator.machine.champsim.entry import Item
from monitor.base.errors import InputError


class Kind(NamedTuple):
    noun: str
    folder: str  # in ChampSim's source
    default: str
    ours: Mapping[str, str]  # by ChampSim's name; the first is the usual stand-in
    is_a_setting: bool = False  # or else there is no choice, and the key only accepts the stand-in


# ChampSim ships no TAGE, so a module of that name is its user's own.
_PREDICTOR = Kind(
    "branch predictor",
    "branch",
    "hashed_perceptron",
    {name: name for name in ("hashed_perceptron", "bimodal", "gshare")},
    True,
)
_BTB = Kind("BTB", "btb", "basic_btb", {"basic_btb": "basic_btb"})
_REPLACEMENT = Kind("replacement policy", "replacement", "lru", {"lru": "lru"})
_TLB_PREFETCHER = Kind("TLB prefetcher", "prefetcher", "no", {"no": "none", "no_instr": "none"})
_PREFETCHER = Kind(
    "prefetcher",
    "prefetcher",
    "no",
    {
        "ip_stride": "ip_stride",
        "next_line": "next_line",
        "next_line_instr": "next_line",
        **_TLB_PREFETCHER.ours,
    },
    True,
)


def chosen_modules(config: Configuration, changes: dict[str, object]) -> dict[str, object]:
    """The settings that pick them. It takes out of `changes` the stand-ins that are no settings."""
    settings, lacking, remedies = dict[str, object](), [], []
    for key, kind, item in _slots(config):
        names = _names(item, kind) if item else [kind.default]
        stand_in = _stand_in(key, kind, names)
        if len(names) == 1 and names[0] in kind.ours:
            settings |= {key: kind.ours[names[0]]} if kind.is_a_setting else {}
        elif key not in changes:
            lacking.append(f"{item}: avfmon has no such {kind.noun}")
            remedies.append(f"--set {key}={stand_in}")
        if not kind.is_a_setting and (picked := changes.pop(key, stand_in)) != stand_in:
            raise InputError(f"--set {key}={picked}: the only {kind.noun} to pick is {stand_in}")
    if lacking:
        stand_ins = "stand-ins" if len(lacking) > 1 else "a stand-in"
        raise InputError(f"{'; '.join(lacking)}; pick {stand_ins}, as with {' '.join(remedies)}")
    if settings.get("branch.predictor") == "gshare":
        settings["branch.taken_threshold"] = 1  # a quirk of ChampSim's
    return settings


def _slots(config: Configuration) -> Iterator[tuple[str, Kind, Item | None]]:
    yield "branch.predictor", _PREDICTOR, config.core.take("branch_predictor")
    yield "branch.btb", _BTB, config.core.take("btb")
    for level, entry in config.levels.items():
        kind = _TLB_PREFETCHER if level.endswith("tlb") else _PREFETCHER
        yield f"memory.{level}_prefetcher", kind, entry.take("prefetcher")
        yield f"memory.{level}_replacement", _REPLACEMENT, entry.take("replacement")


def _names(item: Item, kind: Kind) -> list[str]:
    """A module is a name, a path or an object with a path, and several may work together."""
    names = []
    for module in item.value if isinstance(item.value, list) else [item.value]:
        given = module.get("path") if isinstance(module, dict) else module
        if not isinstance(given, str):
            item.refuse(f"must name a {kind.noun}")
        path = PurePosixPath(given.strip().lower())
        names.append(path.name if path.parent.name == kind.folder else str(path))
    return [name for name in names if kind.ours.get(name) != "none"] or [kind.default]


def _stand_in(key: str, kind: Kind, names: list[str]) -> str:
    ours = DIRECTION_PREDICTORS if kind is _PREDICTOR else tuple(kind.ours.values())
    namesakes = [own for own in ours if own in " ".join(names)]
    usual = "next_line" if key == "memory.l1i_prefetcher" else next(iter(kind.ours.values()))
    return namesakes[0] if namesakes else usual
