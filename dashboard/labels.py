"""Short labels that tell runs or studies apart by what differs between them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

APART = " · "
_MOST_FACETS = 3


class Rank(IntEnum):
    """When a facet is named."""

    DESIGN = 0  # if it differs from any other's: the machine, a governor, a setting
    METHOD = 1  # if it differs from that of a namesake: predictors, the seed, the length
    DETAIL = 2  # if nothing else tells two apart


class Facet(NamedTuple):
    text: str  # with its value, such as "core.rob=64"
    rank: Rank
    is_usual: bool = False  # then it goes without saying


class Described(NamedTuple):
    stem: str  # what its label begins with
    facets: Mapping[str, Facet]  # the most telling first
    last_resorts: tuple[str, ...]  # such as its time. After these comes its key
    usual: Callable[[str], str] = lambda _: ""  # the text of a facet that it does not list


def labels(described: Mapping[str, Described]) -> dict[str, str]:
    """By the same keys. No two are equal."""
    anywhere, found = _varying(described.values()), {}
    for stem, namesakes in _grouped(described, lambda name: described[name].stem).items():
        among = _varying(described[name] for name in namesakes)
        words = {name: _words(described[name], among, anywhere) for name in namesakes}
        for alike in _grouped(namesakes, words.__getitem__).values():
            ends = _told_apart({name: described[name] for name in alike})
            for name in alike:
                found[name] = APART.join(filter(None, (str(stem), words[name], ends[name])))
    return found


def with_own_names(labelled: Mapping[str, str], own: Mapping[str, str]) -> dict[str, str]:
    """A user's name takes a label's place, and keeps it only where it would not be the only one."""
    counts = Counter(own.get(name) or label for name, label in labelled.items())
    return {
        name: label if not own.get(name) else own[name] + (APART + label) * (counts[own[name]] > 1)
        for name, label in labelled.items()
    }


def _grouped(names: Iterable[str], key: Callable[[str], Hashable]) -> dict[Hashable, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return groups


def _varying(described: Iterable[Described]) -> dict[str, Rank]:
    every = [each.facets for each in described]
    counts = Counter(item for facets in every for item in facets.items())
    return {key: facet.rank for (key, facet), count in counts.items() if count < len(every)}


def _words(own: Described, among: dict[str, Rank], anywhere: dict[str, Rank]) -> str:
    ranked = sorted(own.facets.items(), key=lambda item: item[1].rank)
    unusual = {key: facet for key, facet in ranked if not facet.is_usual}
    keys = [key for key, facet in unusual.items() if key in among and facet.rank < Rank.DETAIL]
    shared = [key for key in unusual if key not in among and anywhere.get(key) == Rank.DESIGN]
    usual = []
    if not keys and (told := [key for key, rank in among.items() if rank < Rank.DETAIL]):
        # It is the one that the others depart from.
        texts = [_text(own, key) for key in told] if len(told) < _MOST_FACETS else []
        usual = list(filter(None, texts)) or ["defaults"] * (not shared)
    named = [key for key in unusual if key in (keys + shared)[: _MOST_FACETS - len(usual)]]
    more = len(keys) + len(shared) - len(named)
    return ", ".join([*(unusual[key].text for key in named), *usual]) + f" +{more} more" * (more > 0)


def _text(own: Described, key: str) -> str:
    return own.facets[key].text if key in own.facets else own.usual(key)


def _told_apart(alike: dict[str, Described]) -> dict[str, str]:
    """What to add to labels that are equal so far."""
    if len(alike) == 1:
        return dict.fromkeys(alike, "")
    varying = _varying(alike.values())
    for key in sorted(varying, key=varying.__getitem__):
        groups = _grouped(alike, lambda name: _text(alike[name], key))  # noqa: B023
        if len(groups) > 1:
            return {
                name: APART.join(filter(None, (str(text), end)))
                for text, names in groups.items()
                for name, end in _told_apart({name: alike[name] for name in names}).items()
            }
    counts = Counter(text for each in alike.values() for text in set(each.last_resorts))
    return {
        name: next((text for text in each.last_resorts if counts[text] == 1), name)
        for name, each in alike.items()
    }
