"""One fault-free run finds, for many faults in caches and TLBs, the next use of the bits that each flips.

A fault whose bits are never used is settled there, as is one that parity or ECC catches. Any other is the
same as a fault just before that use, so its trial starts there.
"""

from collections.abc import Callable

import numpy as np

from emulator.core.executing.cache_core import CacheDataCore
from emulator.core.executing.cache_data import watches
from emulator.core.executing.cache_faults import cache_targets
from emulator.core.executing.state import NEVER
from emulator.core.functional import steps
from emulator.core.functional.pages import Pages
from emulator.studies.injection.outcomes import CRASH, MASKED
from emulator.studies.injection.records import (
    OUTCOME_CODES,
    by_structure,
)
from emulator.studies.injection.structures import code_of
from emulator.studies.injection.trials import Experiment, differs
from emulator.workloads.programs.execution import EXITED, Execution
from monitor.base.jit import Array

_USES = (watches.READ, watches.LOOKED_UP, watches.WRITTEN_BACK)
_INSTRUCTIONS_AT_ONCE = 1 << 20  # Ctrl-C is heard between them


class Scout:
    """`faults` are rows of FAULT in the order of their cycles, and `settled` fills them in."""

    def __init__(self, experiment: Experiment, faults: Array) -> None:
        machine, self._experiment, self._faults = experiment.machine, experiment, faults
        self._core = CacheDataCore(machine, machine.fields, Pages(), watches=len(faults))
        self._execution = Execution.start(experiment.program, self._core)
        self._targets, self.watches = cache_targets(machine), self._core.data.watches
        self._codes = {name: code_of(machine, name, target) for name, target in self._targets.items()}
        self._is_caught, self._is_detected, self._dirties, self._may_wait = np.zeros((4, len(faults)), bool)

    def settled(self, on_pause: Callable[[], None] = lambda: None) -> Array:
        faults = self._faults
        for number, (name, cycle, entry, bit) in enumerate(by_structure(faults, "cycle", "entry", "bit")):
            self._run_to(cycle + 1, on_pause)
            self._watch(number, name, entry, bit)
        self._run_to(NEVER, on_pause)
        self._execution.process.outcome()
        is_used = np.isin(self.watches["fate"], _USES)
        # A clean entry is fetched again. A dirty bit that the fault has set cannot be told from a true one.
        faults["is_detected"] = is_used & self._is_detected & (self.watches["is_dirty"] | self._dirties)
        faults["is_corrected"] = is_used & self._is_caught & ~faults["is_detected"]
        faults["outcome_code"][self._is_caught] = OUTCOME_CODES[MASKED]
        faults["outcome_code"][faults["is_detected"]] = OUTCOME_CODES[CRASH]
        if not self._experiment.plain:
            faults["outcome_code"][~is_used] = OUTCOME_CODES[MASKED]
            waits = is_used & self._may_wait
            faults["start"][waits] = np.maximum(faults["cycle"], self.watches["cycle"] - 1)[waits]
        return faults

    def _run_to(self, cycle: int, on_pause: Callable[[], None]) -> None:
        core, execution, most = self._core, self._execution, self._experiment.instructions
        core.until_cycle = cycle
        while core.cycle < cycle and not execution.ending:
            stop = execution.run(core.instructions + _INSTRUCTIONS_AT_ONCE)
            if stop not in (EXITED, steps.PAUSED) or core.instructions > most:
                raise differs(self._experiment)
            on_pause()

    def _watch(self, number: int, name: str, slot: int, first_bit: int) -> None:
        core, target, code, fault = self._core, self._targets[name], self._codes[name], self._faults[number]
        held, bits = target.held(core, slot), target.adjacent(first_bit, self._experiment.bits)
        fault["committed"], fault["is_occupied"] = core.instructions, held["tag"] >= 0
        fault["address"] = target.address(core, slot)
        lasting = target.lasting(core, slot, bits)
        masks = target.masks(lasting)
        if self._execution.ending or not lasting or not (fault["is_occupied"] or masks["valid"]):
            return
        checked = code.checked(lasting)
        self._is_detected[number], self._dirties[number] = checked.is_detected, bool(masks["dirty"])
        self._is_caught[number] = checked.is_detected or not checked.wrong_bits
        watch, is_checked = self.watches[number], code.protection != "none"
        # A check reads whole code words.
        words = [code.word_of(bit) if is_checked else range(bit, bit + 1) for bit in lasting]
        in_data = [word for word in words if word.start < target.field_bits["data"]]
        if in_data:
            watch["first_byte"] = min(word.start for word in in_data) // 8
            watch["stop_byte"] = max(word[-1] for word in in_data) // 8 + 1
        watch["has_tag"] = any(word[-1] >= target.field_bits["data"] for word in words)
        watch["row"], watch["tag"] = target.row(core, slot), target.flipped_tag(core, slot, lasting)
        watch["is_checked"], watch["is_dirty"] = is_checked, held["dirty"]
        self._may_wait[number] = len(lasting) == len(bits)
        firsts, first_row = core.data.first_watches, target.first_row_of_set(core, slot)
        watch["next"], firsts[first_row] = firsts[first_row], number
