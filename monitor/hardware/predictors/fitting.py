"""Fits the trained predictors with scikit-learn, and turns what it learnt into plain numbers."""

from typing import Any

from monitor.base.jit import Array
from monitor.hardware.predictors.counters import COUNTERS
from monitor.hardware.predictors.trained import Formula, Kind, Split

# Assumptions, not tuned: scikit-learn's defaults for boosting.
_TREES, _DEPTH, _LEARNING_RATE = 100, 3, 0.1


def fit(kind: Kind, counters: Array, avf: Array, weights: Array) -> Formula:
    """One row per window, with a column for each of COUNTERS."""
    if kind == "regression":
        from sklearn.linear_model import LinearRegression

        line = LinearRegression().fit(counters, avf, weights)
        return Formula(
            intercept=line.intercept_, weights=dict(zip(COUNTERS, line.coef_.tolist(), strict=True))
        )
    from sklearn.ensemble import GradientBoostingRegressor

    boosted = GradientBoostingRegressor(
        n_estimators=_TREES, max_depth=_DEPTH, learning_rate=_LEARNING_RATE, random_state=0
    ).fit(counters, avf, weights)
    return Formula(
        intercept=boosted.init_.constant_.item(),
        trees=[_node(tree.tree_, 0) for tree in boosted.estimators_[:, 0]],
    )


def _node(tree: Any, place: int) -> Split | float:
    if tree.children_left[place] < 0:
        return float(tree.value[place].item() * _LEARNING_RATE)
    return Split(
        counter=COUNTERS[tree.feature[place]],
        threshold=tree.threshold[place],
        at_most=_node(tree, tree.children_left[place]),
        above=_node(tree, tree.children_right[place]),
    )
