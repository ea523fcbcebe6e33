"""Runs a predictor written in Python as a monitor, and says where it went wrong."""

import itertools
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import simpy

from monitor.base.errors import InputError, suggestion
from monitor.base.signals import Process
from monitor.hardware.entry_bits import EntryBits
from monitor.hardware.predictors.custom import Picks, Predictor, Structure, Window
from monitor.hardware.predictors.wiring import Hardware, Wiring
from monitor.hardware.pvs import maskable_register_of, register_of
from monitor.hardware.sampler import PICK, SAMPLED_QUEUES, Burst, Clock


class PredictorError(InputError):
    """A predictor's own code is at fault, not the trace or the machine."""

    def __init__(self, message: str, name: str) -> None:
        super().__init__(message, name)  # SimPy raises a copy, made from these
        self.name = name

    def __str__(self) -> str:
        return str(self.args[0])


@contextmanager
def blaming(origin: str, doing: str, name: str = "") -> Iterator[None]:
    """Around a user's code. What it prints goes to standard error, to keep JSON output clean."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == origin
        ]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == origin:
            lines, cause = [error.lineno], f"SyntaxError: {error.msg}"
        place = f"{origin}, line {lines[-1]}" if lines and lines[-1] else origin
        raise PredictorError(f"{place}: {doing}: {' '.join(cause.split())}", name) from error


@dataclass(frozen=True)
class HostedPredictor:
    kind: type[Predictor]
    origin: str  # its file

    def registers(self, hardware: Hardware) -> dict[str, dict[str, int]]:
        with blaming(self.origin, f"setting up {self.kind.__name__}"):
            declared = {name: self._instance(name, hardware).registers() for name in self._structures()}
            for bits in declared.values():
                is_table = isinstance(bits, dict) and all(
                    isinstance(width, Integral) and int(width) >= 0 for width in bits.values()
                )
                if bits is not None and not is_table:
                    raise InputError(f"registers() must map names to whole numbers of bits, not {bits!r}")
        return {
            name: {str(key): int(width) for key, width in (bits or {}).items()}
            for name, bits in declared.items()
        }

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        outputs = {}
        for structure in self._structures():
            with blaming(self.origin, f"setting up {self.kind.__name__}", name):
                predictor = self._instance(structure, wiring.hardware)
            bursts = wiring.tap(structure, name, self._clock(wiring.hardware))
            outputs[structure] = simpy.Store(wiring.env)
            inputs = wiring, bursts, wiring.counters()
            wiring.env.process(self._run(name, predictor, structure, *inputs, outputs[structure]))
        return outputs

    def _structures(self) -> list[str]:
        if isinstance(getattr(self.kind, "structure", None), str | tuple | list):
            raise InputError('name what it watches as structures = ("rob",); structure is set by avfmon')
        named = self.kind.structures
        names = [str(name).lower() for name in ([named] if isinstance(named, str) else named)]
        for name in names or [""]:
            if name not in SAMPLED_QUEUES:
                raise InputError(f"there is no structure {name!r}; {suggestion(name, SAMPLED_QUEUES)}")
        return list(dict.fromkeys(names))

    def _clock(self, hardware: Hardware) -> Clock:
        settings, wanted = hardware.settings, self.kind.sample_cycles
        if wanted is not None and not (isinstance(wanted, int) and 1 <= wanted <= settings.window_cycles):
            raise InputError(f"sample_cycles must be a whole number from 1 to the window's, not {wanted!r}")
        return Clock(wanted or settings.sample_cycles, bool(self.kind.jitter))

    def _instance(self, structure: str, hardware: Hardware) -> Predictor:
        predictor = self.kind.__new__(self.kind)
        predictor.structure = Structure(
            structure,
            hardware.entries[structure],
            hardware.entry_bits(structure),
            {name: field.bits for name, field in hardware.fields(structure).items()},
            hardware.entries["rob"],
            self._clock(hardware).cycles,
            hardware.settings.window_cycles,
        )
        self.kind.__init__(predictor)
        for name in vars(predictor).keys() & {"structures", "sample_cycles", "jitter"}:
            if getattr(predictor, name) != getattr(self.kind, name):
                raise InputError(f"{name} is read before __init__ runs, so set it in the class's body")
        return predictor

    def _run(
        self,
        name: str,
        predictor: Predictor,
        structure: str,
        wiring: Wiring,
        bursts: simpy.Store,
        windows: simpy.Store,
        estimates: simpy.Store,
    ) -> Process:
        table = EntryBits(wiring.hardware.fields(structure).values())
        for number in itertools.count():
            seen: list[Burst] = []
            while not (seen and seen[-1].ends_window):
                seen.append((yield bursts.get()))
            counters = dict((yield windows.get()))
            window = Window(
                int(counters.pop("cycles")),
                sum(burst.samples for burst in seen),
                Picks(np.concatenate([burst.committed for burst in seen], dtype=PICK), table),
                counters,
                wiring.pvs.fraction(register_of(structure), int(wiring.env.now)),
                wiring.pvs.fraction(maskable_register_of(structure), int(wiring.env.now)),
            )
            with blaming(self.origin, f"estimating the {structure} in window {number}", name):
                # A last, short window can end before the first sample.
                estimate = predictor.estimate(window) if window.samples else None
                if estimate is not None and not (isinstance(estimate, Real) and 0 <= float(estimate) <= 1):
                    raise InputError(f"an estimate must be a fraction from 0 to 1 or None, not {estimate}")
            estimates.put(None if estimate is None else float(estimate))
