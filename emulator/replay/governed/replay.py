"""A governed replay: the monitors' outputs go to the governor, and its controls to the core and the heat."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import simpy

from emulator.machine import Machine
from emulator.replay.governed.execution import GovernedExecution, require_untimed
from emulator.replay.governed.sources import hosted, kind_of, ungoverned
from emulator.replay.governed.twin import Twin
from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.runs import columns, governed
from emulator.runs.columns import Row
from emulator.runs.core_wear import YEAR_S, WearSettings
from emulator.runs.service import MONITOR_COLUMNS, SERVICE_COLUMN
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError
from monitor.hardware.governors.interface import Controls, Life, Readings
from monitor.hardware.governors.life_gauge import life_of
from monitor.hardware.predictors.counters import read_counters

_PREFERRED_PREDICTOR = "weighted"  # of the default set


def replay_of(trace: Trace, machine: Machine, options: Options) -> Replay:
    return (GovernedReplay if options.governor else Replay)(trace, machine, options)


class GovernedReplay(Replay):
    def __init__(self, trace: Trace, machine: Machine, options: Options) -> None:
        require_untimed(trace)
        assert options.governor
        self._governing, kind = options.governor, kind_of(options.governor)
        self._governor, self._goal = hosted(kind, self._governing, machine), kind.goal
        self._controls = own = ungoverned(machine)
        super().__init__(trace, machine, options)
        self._predictor, self._watched = self._pick_predictor()
        self._readings = simpy.Store(self._env)
        self._env.process(self._governor.run(self._readings))
        self._qualified_years = WearSettings(machine.chip, machine.thermal, machine.aging).qualified_years()
        self._life = self._life_of(self._wear.earlier.seconds, self._wear.earlier.monitor_age_s)
        safest = self._governor.fixed_settings()[-1]
        self._tally, self._twins_tally = (
            governed.Tally(machine.governor, machine.entries(), own, safest) for _ in range(2)
        )
        self._twin = Twin(trace, machine, options, self._twins_tally) if self._governing.has_twin else None

    def _pick_predictor(self) -> tuple[str | None, list[str]]:
        """And the structures that it watches."""
        governing, structure = self._governing, self._machine.governor.structure
        if governing.fixed or governing.stand_in:
            return None, []
        watches = {
            columns.with_seed(name, turn): structures
            for turn in range(self._options.seeds)
            for name, structures in self._predictors.facts()["predictors"].items()
        }
        names = [governing.predictor] if governing.predictor else list(watches)
        names = [_PREFERRED_PREDICTOR] * (not self._options.predictors) + names
        able = [name for name in names if structure in watches[name]]
        if not able and self._goal == "avf":
            raise InputError(
                f"the governor {governing.name} needs an estimate of the {structure}, and no predictor of "
                "this run gives one; pick one from `avfmon predictors` with --predictor"
            )
        return (name := (able or names)[0]), watches[name]

    def _new_execution(self, env: simpy.Environment) -> GovernedExecution:
        return GovernedExecution(env, self._trace, self._machine, self._options.pvs, self._take_controls)

    def _replay(self, blocks: Iterator[Analysed], analysis: Analysis, runs: Path) -> Path:
        if not self._twin:
            return super()._replay(blocks, analysis, runs)
        with self._twin.beside(blocks, analysis) as shared:
            return super()._replay(shared, analysis, runs)

    def _take_controls(self, window: int) -> Controls:
        controls = self._governing.fixed or self._governor.controls
        if controls.point != self._controls.point:
            self._wear.operate_at(*controls.point)
        self._controls, self._meters.issues_each = controls, 1 + controls.redundant
        return controls

    def _close_window(self, row: Row, counters: Row) -> Row:
        row |= governed.control_columns(self._controls)
        if self._controls.redundant:
            row |= self._detected(row)
        self._tally.add(row)
        if not row["partial"] and not self._governing.fixed:
            self._readings.put(self._read_monitors(row, counters))
        return row

    def _read_monitors(self, row: Row, counters: Row) -> Readings:
        """Of the row it takes only the predictor's and the aging monitor's outputs."""
        if stand_in := self._governing.stand_in:
            estimates = stand_in(row)
        else:
            estimates = {name: row[columns.estimate(str(self._predictor), name)] for name in self._watched}
        before = self._life
        self._life = self._life_of(row[SERVICE_COLUMN], [row[column] for column in MONITOR_COLUMNS])
        avf, window = estimates.get(self._machine.governor.structure), int(counters["window"] or 0)
        return Readings(window, self._controls, avf, estimates, read_counters(counters), self._life, before)

    def _life_of(self, service_s: float | None, monitor_age_s: Any) -> Life | None:
        if service_s is None:
            return None
        age_years = np.reshape(monitor_age_s, self._qualified_years.shape) / YEAR_S
        return life_of(service_s / YEAR_S, age_years, self._qualified_years, self._machine.aging.sigma)

    def _detected(self, row: Any) -> Row:
        """Comparing two copies finds a flip as parity does, whether it would have mattered or not."""
        machine, rates = self._machine, Row()
        for name in machine.governor.covered():
            if getattr(machine.soft_errors, name) == "none":
                raw_fit = machine.soft_errors.raw_fit_per_bit * machine.bits(name)
                measures = {measure: row[f"{name}_{measure}"] for measure in ("hvf", "avf")}
                fit = DECLARED[name].failure_rates(raw_fit, "parity", measures)
                rates |= {f"{name}_{rate}": value for rate, value in fit.items()}
                harms = (columns.calibrated(name, rate) for rate in columns.CALIBRATED_RATES)
                rates |= {column: 0.0 for column in harms if column in row}
        return rates

    def _manifest(self, analysis: Analysis) -> dict[str, Any]:
        return super()._manifest(analysis) | {"governor": self._facts(has_ended=False)}

    def _last_facts(self) -> dict[str, Any]:
        facts = super()._last_facts()
        if self._twin:
            assert self.folder
            self._twin.finish(self.folder, facts["trace"])
        return facts | {"governor": self._facts(has_ended=True)}

    def _facts(self, has_ended: bool) -> dict[str, Any]:
        settings = self._machine.governor
        figures = self._tally.figures() if has_ended else None
        twins = self._twins_tally.figures() if has_ended and self._twin else None
        return {
            "name": self._governing.name,
            "goal": self._goal,
            "predictor": self._predictor,
            **settings.model_dump(include={"structure", "avf_limit", "target_years"}),
            **governed.against(figures, twins),
            "governed": figures,
            "ungoverned": twins,
        }
