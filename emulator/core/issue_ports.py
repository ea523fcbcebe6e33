"""Issue slots, functional units and ports. A cycle's uses are the bytes of one word, tested all at once."""

from collections.abc import Iterable
from typing import NamedTuple

from emulator.core.settings import Microarchitecture
from monitor.base.instructions import KINDS, unit_of
from monitor.base.intrinsics import rarely
from monitor.base.jit import inline

_BYTE_OF = {
    name: byte for byte, name in enumerate(("issue", "memory", "int", "fp", "branch", "load", "store"))
}
_TOP_BITS = 0x0080808080808080
_LOAD_SHIFT = 8 * _BYTE_OF["load"]
_FRACTION_BITS = 8

STORE_PORT = 1 << 8 * _BYTE_OF["store"]


class Ports(NamedTuple):
    headroom: int  # added to the uses, it sets the top bit of any byte that is over its limit
    load_port_fraction: int


def new_ports(machine: Microarchitecture) -> Ports:
    units = machine.units
    load_ports, fraction = divmod(round(units.load_ports * 2**_FRACTION_BITS), 2**_FRACTION_BITS)
    limits = {
        "issue": machine.core.execute_width or machine.core.width,
        "memory": units.memory_ports,
        "int": units.int_units,
        "fp": units.fp_units,
        "branch": units.branch_units,
        "load": load_ports,
        "store": units.store_ports,
    }
    return Ports(_pack({name: 127 - limit for name, limit in limits.items()}), fraction)


def uses_by_kind() -> list[int]:
    units = map(unit_of, range(KINDS))
    return [_pack({"issue": 1, unit: 1, "memory": unit in ("load", "store")}) for unit in units]


def bytes_of(names: Iterable[str]) -> int:
    """The mask that keeps these uses."""
    return _pack(dict.fromkeys(names, 0xFF))


def _pack(counts: dict[str, int]) -> int:
    return sum(count << 8 * _BYTE_OF[name] for name, count in counts.items())


@inline
def fits(ports: Ports, cycle: int, uses: int) -> bool:
    filled = uses + ports.headroom
    if not rarely(filled & _TOP_BITS):
        return True
    return ports.load_port_fraction > 0 and not (filled - _extra_load_port(ports, cycle)) & _TOP_BITS


@inline
def _extra_load_port(ports: Ports, cycle: int) -> int:
    """A fractional port is open in some cycles: 1.5 ports are 1, 2, 1, 2."""
    fraction = ports.load_port_fraction
    return ((cycle * fraction) % (1 << _FRACTION_BITS) + fraction) >> _FRACTION_BITS << _LOAD_SHIFT
