"""Which cells make up which subblock."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from emulator.studies.circuit.models.netlist import InstancePath, Netlist
from monitor.base.errors import InputError, suggestion


@dataclass(frozen=True)
class Subblock:
    name: str
    module: str
    instances: list[int]


def find_subblocks(netlist: Netlist, depth: int | None, most: int) -> tuple[list[Subblock], list[str]]:
    """The instances `depth` levels below the top, and the cells of each module above them; and warnings.

    Without a depth, it is the first at which there is more than one.
    """
    paths = {instance.path for instance in netlist.instances}
    if depth is None:
        levels = range(1, max(map(len, paths)) + 1)
        depth = next((level for level in levels if len({path[:level] for path in paths}) > 1), 0)
    members: dict[InstancePath, list[int]] = defaultdict(list)
    for index, instance in enumerate(netlist.instances):
        members[instance.path[:depth]].append(index)
    in_order = sorted(members, key=lambda path: [_natural(name) for name in path])
    blocks = [
        Subblock(".".join(path) or netlist.top, netlist.modules[path].name, members[path])
        for path in in_order
    ]
    if len(blocks) <= most:
        return _named_apart(blocks), []
    merged = _merge_smallest(_merge_by_module(blocks), most)
    warning = f"{len(blocks):,} subblocks were merged into {len(merged)}; circuit.most_subblocks is {most}"
    return _named_apart(merged), [warning]


def subblocks_named(blocks: list[Subblock], option: str, name: str) -> list[int]:
    """The places of those with this name, in which * stands for anything."""
    pattern = re.compile(".*".join(map(re.escape, name.strip().split("*"))))
    if found := [place for place, block in enumerate(blocks) if pattern.fullmatch(block.name)]:
        return found
    raise InputError(
        f"{option}: there is no subblock {name}; {suggestion(name, (block.name for block in blocks))}"
    )


def redundant_groups(blocks: list[Subblock], lists: Sequence[str]) -> list[list[int]]:
    """The design fails when any group has lost all its members. A subblock in no list is a group alone."""
    groups, alone = [], dict.fromkeys(range(len(blocks)))
    for names in lists:
        group = [place for name in names.split(",") for place in subblocks_named(blocks, "--redundant", name)]
        if len(group) < 2:
            raise InputError(
                f"--redundant {names}: name two or more subblocks that can stand in for each other"
            )
        for place in group:
            if place not in alone:
                raise InputError(f"--redundant: {blocks[place].name} is named twice")
            del alone[place]
        groups.append(group)
    return [*groups, *([place] for place in alone)]


def _natural(name: str) -> str:
    """So that u2 sorts before u10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _merged(name: str, module: str, blocks: list[Subblock]) -> Subblock:
    return Subblock(name, module, [index for block in blocks for index in block.instances])


def _merge_by_module(blocks: list[Subblock]) -> list[Subblock]:
    by_module = defaultdict(list)
    for block in blocks:
        by_module[block.module].append(block)
    return [
        same[0] if len(same) == 1 else _merged(f"all_{module}", module, same)
        for module, same in by_module.items()
    ]


def _merge_smallest(blocks: list[Subblock], most: int) -> list[Subblock]:
    if len(blocks) <= most:
        return blocks
    by_size = sorted(blocks, key=lambda block: len(block.instances), reverse=True)
    return [*by_size[: most - 1], _merged("the_rest", "", by_size[most - 1 :])]


def _named_apart(blocks: list[Subblock]) -> list[Subblock]:
    """An instance may have the name of the top module."""
    seen: Counter[str] = Counter()
    named = []
    for block in blocks:
        seen[block.name] += 1
        named.append(
            replace(block, name=f"{block.name}#{seen[block.name]}") if seen[block.name] > 1 else block
        )
    return named
