"""The core's settings. The defaults follow Table 1 of Sridharan and Kaeli's HVF paper where it speaks."""

from typing import Literal

from emulator.core.branch.settings import BranchSettings
from emulator.core.memory.settings import MemorySettings as MemorySettings
from emulator.core.sizes import MOST_ENTRIES
from monitor.base.settings import Section, setting

_MOST_WIDTH = 64


class CoreSettings(Section):
    """Widths, queues and registers."""

    width: int = setting(
        8, "per cycle", "instructions fetched, decoded, dispatched and issued", 1, _MOST_WIDTH
    )
    commit_width: int = setting(0, "per cycle", "instructions committed; 0 means core.width", 0, _MOST_WIDTH)
    iq: int = setting(64, "entries", "issue queue", 1, MOST_ENTRIES)
    rob: int = setting(192, "entries", "reorder buffer", 1, MOST_ENTRIES)
    ldb: int = setting(32, "entries", "load buffer", 1, MOST_ENTRIES)
    stb: int = setting(32, "entries", "store buffer", 1, MOST_ENTRIES)
    ldb_release: Literal["commit", "complete"] = setting(
        "commit", "", "when a load gives up its entry: commit or complete"
    )
    recovery: Literal["walk", "checkpoint"] = setting(
        "walk", "", "how the executing core undoes renaming: walk the ROB, or restore a checkpoint"
    )
    int_registers: int = setting(256, "registers", "physical integer registers", 8, MOST_ENTRIES)
    fp_registers: int = setting(256, "registers", "physical floating-point registers", 8, MOST_ENTRIES)
    fetch_queue: int = setting(64, "entries", "instructions between fetch and decode", 1, MOST_ENTRIES)
    decode_queue: int = setting(64, "entries", "instructions between decode and dispatch", 1, MOST_ENTRIES)
    fetch_cycles: int = setting(1, "cycles", "fetch to decode, on top of the L1I latency", 0, 100)
    decode_cycles: int = setting(3, "cycles", "decode to dispatch", 1, 100)
    redirect_cycles: int = setting(1, "cycles", "from finding a misprediction to the next fetch", 1, 100)
    stack_engine: bool = setting(True, "", "pushes, pops, calls and constant stack moves delay nobody")
    true_dependences: bool = setting(
        True,
        "",
        "false follows the trace's register numbers: eax is not rax, and branches wait for each other",
    )
    decode_width: int = setting(0, "per cycle", "instructions decoded; 0 means core.width", 0, _MOST_WIDTH)
    execute_width: int = setting(
        0, "per cycle", "instructions issued, and completed; 0 means that core.width issue", 0, _MOST_WIDTH
    )
    register_pool: int = setting(
        0,
        "registers",
        "one pool for all results and every register seen so far; 0 means none",
        0,
        MOST_ENTRIES,
    )
    rename_in_rob: bool = setting(
        False, "", "the front end runs on while instructions wait for the IQ or a register, as in ChampSim"
    )
    filler_load_share: float = setting(0.25, "fraction", "wrong-path instructions that are loads", 0, 1)
    filler_store_share: float = setting(0.125, "fraction", "wrong-path instructions that are stores", 0, 1)
    filler_result_share: float = setting(
        0.75, "fraction", "wrong-path instructions with an integer result", 0, 1
    )

    @property
    def loads_held_to_commit(self) -> bool:
        return self.ldb_release == "commit"


class UnitSettings(Section):
    """Functional units and ports, all fully pipelined."""

    int_units: int = setting(6, "units", "integer units", 1, _MOST_WIDTH)
    fp_units: int = setting(4, "units", "floating-point units", 1, _MOST_WIDTH)
    branch_units: int = setting(2, "units", "branch units", 1, _MOST_WIDTH)
    load_ports: float = setting(
        2.0, "ports", "loads issued per cycle; a fraction is met on average", 1, _MOST_WIDTH
    )
    store_ports: int = setting(2, "ports", "stores issued or written to the cache per cycle", 1, _MOST_WIDTH)
    memory_ports: int = setting(4, "ports", "loads and stores issued per cycle, together", 1, _MOST_WIDTH)
    int_cycles: int = setting(1, "cycles", "latency of simple integer operations and branches", 1, 1000)
    int_multiply_cycles: int = setting(3, "cycles", "latency of integer multiplication", 1, 1000)
    int_divide_cycles: int = setting(20, "cycles", "latency of integer division", 1, 1000)
    fp_cycles: int = setting(4, "cycles", "latency of floating-point operations", 1, 1000)
    fp_divide_cycles: int = setting(12, "cycles", "latency of floating-point division", 1, 1000)
    address_cycles: int = setting(1, "cycles", "added to the L1D latency of a load", 0, 1000)
    forward_cycles: int = setting(3, "cycles", "latency of a load served by the store buffer", 1, 1000)
    stores_in_order: bool = setting(
        False, "", "a store forwards once it and all older stores have issued, not when it completes"
    )
    stores_complete_in_order: bool = setting(
        False,
        "",
        "a store also completes only once all older stores have issued, and forwards a cycle sooner",
    )


class Microarchitecture(Section):
    """The sections of a machine file that decide timing."""

    core: CoreSettings = CoreSettings.model_construct()
    units: UnitSettings = UnitSettings.model_construct()
    branch: BranchSettings = BranchSettings.model_construct()
    memory: MemorySettings = MemorySettings.model_construct()
