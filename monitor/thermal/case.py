"""A floorplan with its power and package, and the temperatures that they give."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.blocks import MOST_DENSE_BLOCKS, block_model, check_block_count
from monitor.thermal.config import Config
from monitor.thermal.die import RUNAWAY_K, ThermalRunawayError
from monitor.thermal.fields import listed
from monitor.thermal.floorplan import Floorplan, bounding_box
from monitor.thermal.leakage import LeakageLaw, LeakyMotion, steady_leakage_w
from monitor.thermal.model import Model
from monitor.thermal.network import HOTSPOT_TOUCH_M, block_links
from monitor.thermal.package import LAYERS, RIM_NODES
from monitor.thermal.steady_file import read_steady

_MODAL_ROWS_AT_ONCE, _STEPPED_ROWS_AT_ONCE = 512, 8


def check_size(source: object, floorplan: Floorplan, config: Config) -> None:
    """It needs no power, so it can come before a long trace is read."""
    die = bounding_box(floorplan.values())
    if max(die.width_m, die.height_m) >= config.s_spreader:
        raise InputError(
            f"{source}: the die is {die.width_m:.4g} × {die.height_m:.4g} m, but must be smaller "
            f"than the heat spreader (s_spreader, {config.s_spreader:g} m); lengths are in metres, and a "
            "large die needs a larger s_spreader and s_sink"
        )
    if config.model_type == "block":
        remedy = "use the grid model: --set model_type=grid, or --grid 128x128 in `avfmon thermal`"
        check_block_count(source, len(floorplan), remedy)


class Steady(NamedTuple):
    die_k: Array  # by block
    leakage_w: Array  # by block; what the feedback adds to the trace's power
    nodes_k: Array  # in the order of a steady file
    cells_k: Array | None  # of a grid, by layer, row and column; the southmost row first


@dataclass(frozen=True)
class Case:
    """Arrays by block are in the floorplan's order."""

    source: str  # names the floorplan in messages
    floorplan: Floorplan
    config: Config
    power_w: Array  # by row and block
    columns: dict[str, int]  # the power trace's headings, each with its block
    warnings: tuple[str, ...] = ()
    seconds: Array | None = None  # of each row, if they do not all last `sampling_intvl`
    reference_leakage_w: Array | None = None  # by block, if it does not go with area

    def __post_init__(self) -> None:
        check_size(self.source, self.floorplan, self.config)

    @property
    def area_mm2(self) -> Array:
        return np.array([block.area_mm2 for block in self.floorplan.values()])

    @property
    def row_seconds(self) -> Array:
        return (
            np.full(len(self.power_w), self.config.sampling_intvl) if self.seconds is None else self.seconds
        )

    @cached_property
    def mean_power_w(self) -> Array:
        return np.asarray(np.average(self.power_w, axis=0, weights=self.seconds))

    @cached_property
    def steady(self) -> Steady:
        """Under the mean power. Neither the starting temperature nor the sampling interval matters."""
        ambient_k, leakage_w = self.config.ambient, np.zeros(len(self.floorplan))
        if self.config.leakage_used:
            with self._naming_a_runaway("there is no steady state"):
                leakage_w = steady_leakage_w(self._model, self._leakage, self.mean_power_w)
        field = self._model.steady(self.mean_power_w + leakage_w)
        nodes_k, cells_k = ambient_k + self._model.nodes_k(field), self._model.cells_k(field)
        return Steady(
            nodes_k[: len(leakage_w)], leakage_w, nodes_k, None if cells_k is None else ambient_k + cells_k
        )

    def transient_k(
        self, from_steady: bool = False, on_rows: Callable[[int], None] = lambda _: None
    ) -> Array:
        """The die at the end of each row. `on_rows` hears how many are done.

        It starts as the config says, or from the steady state, which suits work that goes on repeating.
        """
        model, config, seconds = self._model, self.config, self.row_seconds
        if from_steady:
            field = model.steady(self.mean_power_w + self.steady.leakage_w)
        elif config.init_file:
            start_k = read_steady(Path(config.init_file), list(self.floorplan), config.ambient)
            field = model.field(start_k - config.ambient)
        else:
            nodes = LAYERS * len(self.floorplan) + RIM_NODES
            field = model.field(np.full(nodes, config.init_temp - config.ambient))
        motion = (
            LeakyMotion(model, field, self._leakage, self.area_mm2)
            if config.leakage_used
            else model.motion(field)
        )
        state, die_k = motion.start, np.empty(self.power_w.shape)
        is_modal = config.model_type == "block" and len(self.floorplan) <= MOST_DENSE_BLOCKS
        at_once = _MODAL_ROWS_AT_ONCE if is_modal else _STEPPED_ROWS_AT_ONCE
        firsts = np.union1d(np.arange(0, len(seconds), at_once), np.flatnonzero(np.diff(seconds)) + 1)
        for first, end in zip(firsts, [*firsts[1:], len(seconds)], strict=True):
            with self._naming_a_runaway(f"by row {end:,} the die does not stay"):
                state, die_k[first:end] = motion.follow(state, float(seconds[first]), self.power_w[first:end])
            on_rows(int(end))
        die_k += config.ambient
        return die_k

    def all_warnings(self, is_transient: bool) -> list[str]:
        """Those of its files, and the reasons to doubt its temperatures."""
        config, warnings = self.config, list(self.warnings)
        if is_transient and self.seconds is None and "sampling_intvl" not in config.model_fields_set:
            warnings.append(
                "nothing says how long a row of power lasts, so it is HotSpot's "
                f"{config.sampling_intvl:g} s; give it as --set sampling_intvl=SECONDS"
            )
        if (hottest_k := self.steady.die_k.max()) >= RUNAWAY_K:
            warnings.append(
                f"no chip works at {hottest_k:,.0f} K; are the powers in watts and the lengths in metres?"
            )
        if config.model_type == "grid":
            cell_mm2 = bounding_box(self.floorplan.values()).area_mm2 / (config.grid_rows * config.grid_cols)
            if small := [name for name, block in self.floorplan.items() if block.area_mm2 < 0.99 * cell_mm2]:
                warnings.append(
                    f"smaller than a grid cell, and so blurred with their neighbours: {listed(small)}"
                )
        return warnings

    @cached_property
    def _model(self) -> Model:
        blocks, config = list(self.floorplan.values()), self.config
        if config.model_type == "block":
            is_lateral = not config.block_omit_lateral
            return block_model(
                block_links(blocks, config.package(), config.c_convec, is_lateral, HOTSPOT_TOUCH_M)
            )
        # SciPy is slow to import.
        from monitor.thermal.cells import GridModel
        from monitor.thermal.grid import GridNetwork

        network = GridNetwork(
            bounding_box(blocks), config.package(), config.grid_rows, config.grid_cols, config.c_convec
        )
        return GridModel(blocks, network, config.grid_map_mode)

    @property
    def _leakage(self) -> LeakageLaw:
        config, reference_w = self.config, self.reference_leakage_w
        if reference_w is None:
            reference_w = self.area_mm2 * config.leakage_w_per_mm2
        growth = np.exp(config.leakage_growth_per_k * (config.ambient - config.leakage_reference_k))
        return LeakageLaw(reference_w * growth, config.leakage_growth_per_k, config.ambient)

    @contextmanager
    def _naming_a_runaway(self, finding: str) -> Iterator[None]:
        try:
            yield
        except ThermalRunawayError:
            raise InputError(
                f"{self.source}: thermal runaway: with leakage {finding} below {RUNAWAY_K:g} K; "
                f"lower the power, the leakage or r_convec ({self.config.r_convec:g} K/W)"
            ) from None
