"""Short labels that tell runs or studies apart by what differs between them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

APART = " · "
_MOST_FACETS = 3


class Rank(IntEnum):
    """When a facet is named."""

    DESIGN = 0  # if it differs from a namesake's, or from that of most: a machine, a governor, a setting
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
    standing_out, found = _standing_out(list(described.values())), {}
    for stem, namesakes in _grouped(described, lambda name: described[name].stem).items():
        among = _varying(described[name] for name in namesakes)
        words = {name: _words(described[name], among, standing_out(described[name])) for name in namesakes}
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


def _standing_out(described: list[Described]) -> Callable[[Described], dict[str, str]]:
    """For the facets of a design in which one differs from most, with their texts."""
    counts = Counter(item for each in described for item in each.facets.items())
    common = {
        key: facet
        for (key, facet), count in counts.items()
        if facet.rank == Rank.DESIGN and 2 * count > len(described)
    }

    def of(own: Described) -> dict[str, str]:
        unusual = [
            key for key, facet in own.facets.items() if facet.rank == Rank.DESIGN and not facet.is_usual
        ]
        keys = [key for key in (*unusual, *common) if key not in common or own.facets.get(key) != common[key]]
        return {key: text for key in keys if (text := _text(own, key))}

    return of


def _words(own: Described, among: dict[str, Rank], standing_out: dict[str, str]) -> str:
    """First what differs `among` its namesakes, as a label's end may be cut off."""
    told = [key for key, rank in among.items() if rank < Rank.DETAIL]
    ranked = sorted(own.facets.items(), key=lambda item: item[1].rank)
    texts = [facet.text for key, facet in ranked if key in told and not facet.is_usual]
    if told and not texts:  # it is the one that the others depart from
        usual = [_text(own, key) for key in told] if len(told) < _MOST_FACETS else []
        texts = list(filter(None, usual)) or ["defaults"]
    texts += [text for key, text in standing_out.items() if key not in among]
    more = len(texts) - _MOST_FACETS
    return ", ".join(texts[:_MOST_FACETS]) + f" +{more} more" * (more > 0)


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
