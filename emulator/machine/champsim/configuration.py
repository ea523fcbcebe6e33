"""A configuration's first core, and the caches and TLBs that it reaches, by our names for their places."""

from typing import Any

from emulator.machine.champsim.entry import Entry, Item
from monitor.base.errors import InputError, suggestion

# With ChampSim's defaults.
CORE_KEYS = {
    **{"ifetch_buffer_size": 64, "decode_buffer_size": 32, "dispatch_buffer_size": 32, "scheduler_size": 128},
    **{"register_file_size": 128, "rob_size": 352, "lq_size": 128, "sq_size": 72},
    **{"fetch_width": 6, "decode_width": 6, "dispatch_width": 6, "execute_width": 4, "retire_width": 5},
    **{"lq_width": 2, "sq_width": 2, "mispredict_penalty": 1, "frequency": 4000},
    **{"decode_latency": 1, "dispatch_latency": 1, "schedule_latency": 0, "execute_latency": 0},
}
_OF_A_CORE = (*CORE_KEYS, "branch_predictor", "btb")
_PRIVATE_PARTS = {"l1i": "l2c", "l1d": "l2c", "l2c": "llc", "itlb": "stlb", "dtlb": "stlb", "stlb": "ptw"}
_TOP_KEYS = {
    *(*_OF_A_CORE, *_PRIVATE_PARTS, "llc", "dib", "ptw", "caches", "ptws", "ooo_cpu", "num_cores"),
    *("physical_memory", "virtual_memory", "block_size", "page_size", "executable_name"),
}
_DRAM = "dram"


class Configuration:
    def __init__(self, content: Any) -> None:
        self.top = top = Entry("", Item("", _one_configuration(content)))
        if top.items and not _TOP_KEYS & top.items.keys():
            raise InputError(
                f"not a ChampSim configuration: it has the key {next(iter(top.items.values())).place}, "
                "and none such as ooo_cpu, L1D or physical_memory; avfmon's own machine files are TOML"
            )
        self.cores = top.count("num_cores", 1)
        self.core = core = Entry("ooo_cpu", *_listed(top, "ooo_cpu")[:1])
        core.items = {key: item for key in _OF_A_CORE if (item := top.take(key))} | core.items
        self.dib = Entry("DIB", core.take("dib"), top.take("dib"))
        self.dram = Entry("physical_memory", top.take("physical_memory"))
        self.virtual_memory = Entry("virtual_memory", top.take("virtual_memory"))
        self._gather_parts()
        self.levels = self._hierarchy()

    def entries(self) -> list[Entry]:
        return [
            self.top,
            self.core,
            self.dib,
            *self.levels.values(),
            self.walker,
            self.dram,
            self.virtual_memory,
        ]

    def _gather_parts(self) -> None:
        """A part may be described in a list, in the core's entry and at the top, in that order of rank."""
        listed: dict[str, list[Item]] = {}
        for item in (*_listed(self.top, "caches"), *_listed(self.top, "ptws")):
            if not (name := Entry(item.place, item).name("name", "")):
                raise InputError(f"{item.place}: it has no name")
            listed.setdefault(name, []).append(item)
        self._parts = {name: Entry(items[0].place, *items) for name, items in listed.items()}
        self._names, core_name = dict[str, str](), self.core.name("name", "cpu0")
        for role in (*_PRIVATE_PARTS, "ptw", "llc"):
            own, shared = None if role == "llc" else self.core.take(role), self.top.take(role)
            name = "llc" if role == "llc" else f"{core_name}_{role}"
            if own and isinstance(own.value, str):
                own, name = None, self.core.name(role, name)
            name = self._names[role] = Entry(role, own, shared).name("name", name)
            self._parts[name] = Entry(role.upper(), *listed.get(name, ()), own, shared)
        self._usual_lower = {self._names[role]: self._names[lower] for role, lower in _PRIVATE_PARTS.items()}
        self.walker = self._parts[self._names["ptw"]]

    def _hierarchy(self) -> dict[str, Entry]:
        names = self._shared_path(("l1i", "l1d"), ("l2", "llc"), _DRAM)
        if "l2" not in names:
            raise InputError(f"{self._link(names['l1d'])}: avfmon needs a cache between the L1s and DRAM")
        tlbs = self._shared_path(("itlb", "dtlb"), ("stlb",), self._names["ptw"])
        for level, name in tlbs.items():
            if name in names.values():
                raise InputError(
                    f"{self._link(tlbs['dtlb'])}: {name} cannot be both a cache and the {level.upper()}"
                )
        self.unreached = [
            part
            for name, part in self._parts.items()
            if part.items and part is not self.walker and name not in (names | tlbs).values()
        ]
        return {level: self._parts[name] for level, name in (names | tlbs).items()}

    def _shared_path(self, firsts: tuple[str, str], lowers: tuple[str, ...], end: str) -> dict[str, str]:
        code, data = (self._path(self._names[first], end) for first in firsts)
        if code[0] == data[0]:
            raise InputError(
                f"{self.core.place_of(*firsts)}: avfmon has no first level for both code and data"
            )
        if code[1:] != data[1:]:
            upper = code[0] if "lower_level" in self._parts[code[0]].items else data[0]
            raise InputError(
                f"{self._link(upper)}: avfmon needs the {firsts[0].upper()} and the {firsts[1].upper()} "
                "to have the same level below them"
            )
        if len(data) > 1 + len(lowers):
            raise InputError(
                f"{self._link(data[len(lowers)])}: {' > '.join(data)} is {len(data)} levels, "
                f"and avfmon has at most {1 + len(lowers)}"
            )
        return dict(zip((*firsts, *lowers), (code[0], *data), strict=False))

    def _path(self, first: str, end: str) -> list[str]:
        path = [first]
        while (
            lower := self._parts[path[-1]].name("lower_level", self._usual_lower.get(path[-1], end))
        ) != end:
            if lower in path:
                raise InputError(
                    f"{self._link(path[-1])}: the levels form a circle, {' > '.join([*path, lower])}"
                )
            if lower in (_DRAM, self._names["ptw"]):
                raise InputError(f"{self._link(path[-1])}: the levels below {first} must end in {end}")
            if lower not in self._parts:
                hint = suggestion(lower, [*self._parts, _DRAM])
                raise InputError(f"{self._link(path[-1])}: there is no cache of that name; {hint}")
            path.append(lower)
        return path

    def _link(self, name: str) -> str:
        part = self._parts[name]
        return str(part.items.get("lower_level") or f"{part.place}.lower_level")


def _one_configuration(content: Any) -> dict[str, Any]:
    if isinstance(content, list) and len(content) == 1:
        (content,) = content
    if isinstance(content, list) and any(isinstance(each, dict) and "ooo_cpu" in each for each in content):
        raise InputError(f"it lists {len(content)} ChampSim configurations; save one of them by itself")
    if not isinstance(content, dict):
        raise InputError("not a ChampSim configuration, which is a JSON object with keys such as ooo_cpu")
    return content


def _listed(entry: Entry, key: str) -> list[Item]:
    if (item := entry.take(key)) is None:
        return []
    if not isinstance(item.value, list):
        item.refuse("must be a list of objects, in square brackets")
    return [Item(f"{item.place}[{place}]", value) for place, value in enumerate(item.value)]
