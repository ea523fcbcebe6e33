"""One step of the grid network, of any length."""

from functools import partial

from monitor.thermal.grid import GridNetwork, GridSolver
from monitor.thermal.series_step import SeriesStep


class GridStep(SeriesStep):
    def __init__(self, network: GridNetwork, seconds: float) -> None:
        solver_of = partial(GridSolver, network)
        super().__init__(solver_of, network.capacity_j_per_k, network.fastest_rate_per_s(), seconds)
