"""The die's steady rise under many patterns of power at once, several times as fast as the full matrix."""

import numpy as np

from monitor.base.arrays import Array
from monitor.thermal.grid import GridNetwork

_NEGLIGIBLE = 2e-4  # of the weakest wave's response


class WaveResponse:
    """Each cosine wave of power raises only that wave of temperature, but for the heat that leaves by the
    edges. What that changes lies in a few dozen patterns.
    """

    def __init__(self, network: GridNetwork, response_k_per_w: Array) -> None:
        self._rows, self._columns = network.row_waves, network.column_waves
        along = network.lateral[..., None, None] * np.diag(network.package.sheet_w_per_k)
        self._wave_k_per_w = np.linalg.inv(network.vertical_w_per_k + along)[..., 0, 0]
        # The flat wave loses nearly all its heat by the edges, and single precision would lose the rest.
        self._wave_k_per_w[0, 0] = response_k_per_w.sum(axis=1).mean()

        def by_edges_k(power_w: Array) -> Array:
            rise_k: Array = power_w @ response_k_per_w - self._by_waves_k(power_w)
            return rise_k

        # Two layers have links to the rim, so this many random trials span all that those can do.
        cells = len(response_k_per_w)
        trials = np.random.default_rng(0).standard_normal(
            (min(cells, 2 * network.edge_cells.sum() + 8), cells)
        )
        span = np.linalg.qr(by_edges_k(trials).T).Q.T
        strengths, patterns = np.linalg.eigh(by_edges_k(span) @ span.T)
        kept = np.abs(strengths) > _NEGLIGIBLE * self._wave_k_per_w.min()
        self._patterns = (patterns.T[kept] @ span).astype(np.float32)
        self._pattern_k_per_w = strengths[kept].astype(np.float32)
        self._rows, self._columns, self._wave_k_per_w = (
            values.astype(np.float32) for values in (self._rows, self._columns, self._wave_k_per_w)
        )

    def __call__(self, power_w: Array) -> Array:
        """By die and cell, in single precision."""
        by_edges_k = power_w @ self._patterns.T * self._pattern_k_per_w @ self._patterns
        rise_k: Array = self._by_waves_k(power_w) + by_edges_k
        return rise_k

    def _by_waves_k(self, power_w: Array) -> Array:
        rows, columns = self._wave_k_per_w.shape
        waves_w = self._rows @ (power_w.reshape(-1, columns) @ self._columns.T).reshape(-1, rows, columns)
        rise_k: Array = (self._rows.T @ (waves_w * self._wave_k_per_w)).reshape(-1, columns) @ self._columns
        return rise_k.reshape(power_w.shape)
