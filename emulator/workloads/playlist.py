"""Several bundled workloads played one after another, as one trace."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from emulator.riscv.shapes import REGISTER_FILES
from emulator.workloads import catalogue
from emulator.workloads.bundled import Workload, train_profile, workload_program
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress, silent
from monitor.base.read_ahead import read_ahead
from monitor.hardware.profile import Profile


class Playlist(Trace):
    """Functions are named WORKLOAD/FUNCTION."""

    format = "playlist"
    deadness = "values"
    register_files = REGISTER_FILES
    ends_at_exit = True

    def __init__(self, name: str) -> None:
        self.name, self.warnings = name, []
        self._parts = [catalogue.workload_and_input(part) for part in name.split("+")]
        if len({input_name for _, input_name in self._parts}) > 1:
            raise InputError(f"{name}: the workloads must all have the same input, train or ref")
        self._first_functions, functions = {}, [""]
        for workload, input_name in dict(self._parts).items():
            self._first_functions[workload] = len(functions)
            functions += [
                f"{workload}/{own}" for own in workload_program(workload, input_name).executable.functions
            ]
        self.functions = functions
        self._lengths: dict[tuple[str, str], int] = {}

    def identity(self) -> dict[str, Any]:
        return {"workloads": [":".join(part) for part in self._parts]}

    def blocks(self) -> Iterator[Block]:
        return self.blocks_from(0)

    def blocks_from(self, first_instruction: int) -> Iterator[Block]:
        return (block for block, _ in self.own_liveness_from(first_instruction, silent))

    def known_length(self) -> int:
        return sum(self._length(place, silent) for place in range(len(self._parts)))

    def own_liveness(self, on_progress: OnProgress) -> Iterator[Analysed]:
        return self.own_liveness_from(0, on_progress)

    def own_liveness_from(self, first_instruction: int, on_progress: OnProgress) -> Iterator[Analysed]:
        start, skip = 0, first_instruction
        while skip and start < len(self._parts) and skip >= (length := self._length(start, on_progress)):
            start, skip = start + 1, skip - length
        # While one plays, the next ones are captured.
        for place, workload in enumerate(read_ahead(self._prepared(start, on_progress)), start):
            first_function = self._first_functions[self._parts[place][0]]
            with closing(workload):
                for block, liveness in workload.own_liveness_from(skip if place == start else 0, silent):
                    assert block.details is not None
                    block.details["function"] += first_function
                    fraction = (place + (block.fraction_read or 0)) / len(self._parts)
                    # Only the last program ends the trace. The others end in a call that needs no target.
                    next_pc = block.next_pc or int(place + 1 < len(self._parts))
                    yield replace(block, next_pc=next_pc, fraction_read=fraction), liveness

    def own_profile(self, on_progress: OnProgress) -> Profile:
        profiles = {workload: train_profile(workload, on_progress) for workload in self._first_functions}
        functions = {
            f"{workload}/{name}": values
            for workload, profile in profiles.items()
            for name, values in profile.functions.items()
        }
        first, input_name = self._parts[0]
        return Profile(
            profiles[first].start,
            functions,
            trained_on=self.start_fingerprint() if input_name == "train" else "",
            training_instructions=sum(
                profiles[workload].training_instructions for workload, _ in self._parts
            ),
            maskable_start=profiles[first].maskable_start,
            maskable_functions={
                f"{workload}/{name}": values
                for workload, profile in profiles.items()
                for name, values in profile.maskable_functions.items()
            },
        )

    def _length(self, place: int, on_progress: OnProgress) -> int:
        if (part := self._parts[place]) not in self._lengths:
            with closing(Workload(":".join(part), on_progress)) as workload:
                self._lengths[part] = workload.known_length()
        return self._lengths[part]

    def _prepared(self, start: int, on_progress: OnProgress) -> Iterator[Workload]:
        for part in self._parts[start:]:
            workload = Workload(":".join(part), on_progress)
            next(workload.own_liveness(on_progress))
            yield workload
            on_progress = silent
