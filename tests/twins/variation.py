"""Dies under variation one at a time, from the paper's definitions."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu, spsolve

from monitor.thermal.config import Config, package_keys
from twins.heat import PlainGrid

K = 8.617e-5
POINTS, WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def leakage(kelvin, vt0_v):
    """Up to a constant factor."""
    vt_v = vt0_v - 5e-4 * (kelvin - 358.15)
    return kelvin**-1.5 * (K * kelvin) ** 2 * np.exp((0.039 - vt_v) / (1.3 * K * kelvin))


def mechanism_mttfs(kelvin):
    """EM, SM, TDDB and TC, each 1 at 80 °C."""

    def unscaled(t):
        em = np.exp(0.9 / (K * t))
        tddb = np.exp((0.759 - 66.8 / t - 8.37e-4 * t) / (K * t))
        return np.stack([em, (500 - t) ** -2.5 * em, tddb, (t - 318.15) ** -2.35], axis=-1)

    return unscaled(kelvin) / unscaled(np.array(353.15))


def drawn_lives(kelvin, dies, random):
    """Each die's first lognormal failure. `kelvin` has a row for each, or one for all."""
    log_mttfs = np.log(mechanism_mttfs(kelvin)).reshape(len(kelvin), -1)
    return np.exp((log_mttfs - 0.125 + 0.5 * random.standard_normal((dies, log_mttfs.shape[1]))).min(axis=1))


class PlainDie:
    """Cells are in the product's order, with the southmost row first."""

    def __init__(self, design, grid, factor_once=True):
        config = Config(**package_keys(design.package), grid_rows=grid.rows, grid_cols=grid.columns)
        plain, area = PlainGrid(design.floorplan, config), [b.area_mm2 for b in design.floorplan.values()]
        self.nodes, self.ambient_k = plain.cell[0, ::-1].ravel(), config.ambient
        self.dynamic_w = plain.heat(design.dynamic_w)
        self.leakage_w = plain.heat(np.divide(area, sum(area)) * design.leakage_w)[self.nodes]
        matrix = csc_array(plain.conductance)
        self.solve = splu(matrix, "MMD_AT_PLUS_A").solve if factor_once else lambda w: spsolve(matrix, w)

    def settle(self, shifts_v, random_v, settled_k=1e-6):
        """From cold, round by round. `random_v` is σ between a cell's transistors."""
        kelvin = np.full(len(self.nodes), self.ambient_k)
        vt0_v, scale_w = 0.17 + shifts_v + random_v * POINTS[:, None], self.leakage_w / leakage(353.15, 0.17)
        while True:
            heat_w = self.dynamic_w.copy()
            heat_w[self.nodes] += scale_w * (WEIGHTS / WEIGHTS.sum() @ leakage(kelvin, vt0_v))
            before_k, kelvin = kelvin, np.minimum(self.ambient_k + self.solve(heat_w)[self.nodes], 373.15)
            if np.abs(kelvin - before_k).max() < settled_k:
                return kelvin
