"""What the core takes from a machine, and the machines that it cannot be."""

import numpy as np

from emulator.core import issue_ports as ports
from emulator.core.branch.direction import has_queue
from emulator.core.executing import bits
from emulator.core.executing.state import LIMITS
from emulator.core.functional.pages import ADDRESS_BITS
from emulator.core.index_fields import index_bits, index_field_bits, tag_bits
from emulator.core.memory.building import longest_access_cycles
from emulator.core.settings import Microarchitecture
from emulator.core.trace_driven.core import new_limits, operation_cycles
from emulator.riscv.shapes import REGISTER_FILES
from monitor.avf.fields import REGISTER_BITS, FieldTables
from monitor.base.errors import InputError
from monitor.base.jit import Array

_HANG_FACTOR = 10


def most_in_flight(machine: Microarchitecture) -> int:
    """Instructions between fetch and commit."""
    return machine.core.fetch_queue + machine.core.decode_queue + machine.core.rob


def bits_with_a_job(machine: Microarchitecture) -> dict[str, dict[str, int]]:
    """By queue and field. Any more are spare, except in an address, where every bit counts."""
    jobs = {
        "iq": {"opcode": bits.OPCODE_BITS, "displacement": bits.DISPLACEMENT_BITS},
        "rob": {
            "status": bits.STATUS_BITS,
            "program_counter": ADDRESS_BITS,
            "architectural_register": bits.ARCHITECTURAL_BITS,
        },
        "ldb": {"size_and_sign": bits.SIZE_AND_SIGN_BITS, "address": ADDRESS_BITS},
        "stb": {"address": ADDRESS_BITS, "data": REGISTER_BITS},
    }
    for (queue, name), needed in index_field_bits(machine).items():
        jobs[queue][name] = needed
    return jobs


def check_machine(machine: Microarchitecture, fields: FieldTables) -> None:
    refusal = "the executing core cannot be this machine"
    core, units = machine.core, machine.units
    needs = [
        (not core.loads_held_to_commit, "stores search the LDB until commit", "core.ldb_release=commit"),
        (units.stores_in_order, "a store forwards once it has issued", "units.stores_in_order=false"),
        (
            units.stores_complete_in_order,
            "stores complete in any order",
            "units.stores_complete_in_order=false",
        ),
        (core.register_pool, "it has two register files", "core.register_pool=0"),
        (core.rename_in_rob, "it renames before the ROB", "core.rename_in_rob=false"),
    ]
    if unmet := [(why, f"--set {change}") for applies, why, change in needs if applies]:
        reasons, changes = zip(*unmet, strict=True)
        raise InputError(f"{refusal}: {'; '.join(reasons)}, so it needs {' '.join(changes)}")
    queue_bits = most_in_flight(machine).bit_length()
    if has_queue(machine.branch) and machine.branch.history_bits < queue_bits:
        raise InputError(
            f"{refusal}: the predictor's index must tell the branches in flight apart, "
            f"so {machine.branch.predictor} needs at least --set branch.history_bits={queue_bits}"
        )
    wider = [
        f"--set fields.{queue}.{name}.bits={needed}"
        for queue, jobs in bits_with_a_job(machine).items()
        for name, needed in jobs.items()
        if getattr(fields, queue)[name].bits < needed
    ]
    if wider:
        raise InputError(f"{refusal}: its field tables are too narrow, and need at least {' '.join(wider)}")
    new_limits(machine, REGISTER_FILES)  # it refuses too few registers


def limits_of(machine: Microarchitecture, fields: FieldTables) -> Array:
    core, shared, limits = machine.core, new_limits(machine, REGISTER_FILES), np.zeros(1, LIMITS)
    for name in set(LIMITS.names or ()) & set(shared._fields):
        limits[name] = getattr(shared, name)
    for queue in ("rob", "ldb", "stb"):
        limits[f"{queue}_mask"] = (1 << index_bits(getattr(core, queue))) - 1
    miss_cycles = longest_access_cycles(machine.memory)
    front_end_cycles = shared.fetch_cycles + shared.decode_cycles + shared.redirect_cycles
    own = {
        "iq": core.iq,
        "front_end_mask": (1 << index_bits(core.fetch_queue + core.decode_queue)) - 1,
        # The oldest load may have to wait for an MSHR behind all the others.
        "hang_cycles": _HANG_FACTOR
        * (shared.slowest_instruction_cycles + front_end_cycles + core.ldb * miss_cycles),
        "has_checkpoints": core.recovery == "checkpoint",
        "port_headroom": shared.ports.headroom,
        "load_port_fraction": shared.ports.load_port_fraction,
        "tag_mask": (1 << tag_bits(machine)) - 1,
        "predictor_mask": (1 << machine.branch.history_bits) - 1,
        "pc_mask": (1 << min(fields.rob["program_counter"].bits, 62)) - 1,
        "registers": (core.int_registers, core.fp_registers),
        "uses_by_unit": ports.uses_by_kind(),
        "operation_cycles": operation_cycles(machine),
    }
    for name, value in own.items():
        limits[name] = value
    return limits
