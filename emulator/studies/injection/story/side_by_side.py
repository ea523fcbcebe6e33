"""A fault-free and a faulty core in step, up to the first cycle in which the flip changes anything else."""

from collections.abc import Iterator
from contextlib import contextmanager

from emulator.core.executing.faults import targets
from emulator.studies.injection.story.logged_run import Facts, LoggedRun
from emulator.studies.injection.story.readers import Before, reader
from emulator.studies.injection.trials import Experiment, Strike

_SINGLE_CYCLES, _LONGEST_STRIDE_CYCLES = 256, 2048


class SideBySide:
    """Both cores stand at the end of the strike's cycle, and the faulty one has the flip."""

    def __init__(self, experiment: Experiment, strike: Strike) -> None:
        self.fault_free, self.faulty = self._runs = LoggedRun(experiment), LoggedRun(experiment)
        self.target = target = targets(experiment.machine, experiment.machine.fields)[strike.structure]
        for run in self._runs:
            run.run_to(strike.cycle + 1)
        self.owner = target.owner(self.fault_free.state, strike.entry)
        target.flip(self.faulty.state, strike.entry, strike.bit, experiment.bits)
        self._struck = []  # each word in both cores, and its bits that are still flipped
        for field in target.field_bits:
            right, wrong = (target.word(run.state, strike.entry, field) for run in self._runs)
            if right is not None and wrong is not None:
                self._struck.append((right, wrong, right ^ wrong))

    def fate(self, quiet_until: int = 0) -> tuple[Facts | None, int]:
        """What became of the flip, and the cycle before which nothing did.

        It is None if that happened somewhere in a stride. A new pair then finds it, given that cycle.
        """
        if not self._is_flipped():
            return {"fate": "spare"}, 0
        for run in self._runs:
            run.run_to(quiet_until)
        begun = self.fault_free.core.cycle
        while not self.fault_free.has_ended:
            cycle, before = self.fault_free.core.cycle, Before.of(self.fault_free)
            is_single = quiet_until or cycle - begun < _SINGLE_CYCLES
            for run in self._runs:
                run.step(cycle + (1 if is_single else min(cycle - begun, _LONGEST_STRIDE_CYCLES)))
            with self._unflipped():
                if self._are_alike():
                    if self._is_flipped():
                        continue
                    return {"fate": "overwritten", "cycle": cycle} if is_single else None, cycle
                if not is_single:
                    return None, cycle
                stage, holder = reader(self.fault_free, self.faulty, before, self.owner)
                instruction = None if holder is None else self.fault_free.instruction(holder)
            return {"fate": "read", "cycle": cycle, "stage": stage, "instruction": instruction}, cycle
        return {"fate": "unread"}, self.fault_free.core.cycle

    def _is_flipped(self) -> bool:
        return any(flipped.any() for _, _, flipped in self._struck)

    @contextmanager
    def _unflipped(self) -> Iterator[None]:
        for right, wrong, flipped in self._struck:
            flipped &= right ^ wrong
            wrong ^= flipped
        yield
        for _, wrong, flipped in self._struck:
            wrong ^= flipped

    def _are_alike(self) -> bool:
        """The notes count too, as they hold operands: a read that the operation masks is still a read."""
        one, other = self._runs
        in_rob = slice(one.state["limits"]["rob_mask"] + 1)
        return (
            one.stop == other.stop
            and one.digest == other.digest
            and one.core.has_state_of(other.core)
            and one.state["notes"][in_rob].tobytes() == other.state["notes"][in_rob].tobytes()
            and all(own.tobytes() == others.tobytes() for own, others in zip(one.log, other.log, strict=True))
        )
