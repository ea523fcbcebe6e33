"""The direction predictor that a machine picks. All are compiled inline, behind a test of its number."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from emulator.core import lru
from emulator.core.branch import DIRECTION_PREDICTORS
from emulator.core.branch.long_history import new_folds, new_queue
from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import STATE, Tables
from monitor.base.intrinsics import rarely
from monitor.base.jit import inline

_MODULES = [import_module(f"emulator.core.branch.{name}") for name in DIRECTION_PREDICTORS]


def new_tables(settings: BranchSettings, in_flight: int = 1) -> Tables:
    """`in_flight` is the most branches that may have been looked up and have not yet trained."""
    number = DIRECTION_PREDICTORS.index(settings.predictor)
    module = _MODULES[number]
    tables = Tables(
        module.new_counters(settings),
        lru.empty_sets(settings.btb_sets, settings.btb_ways, [("target", "i8"), ("kind", "i8")]),
        np.zeros(1 << settings.indirect_bits, np.int64),
        np.zeros(settings.return_stack, np.int64),
        np.zeros(1, STATE),
        settings.history_bits,
        settings.taken_threshold,
        settings.train_unconditional,
        number,
    )
    if hasattr(module, "new_words"):
        tables = tables._replace(words=module.new_words(settings))
    if has_queue(settings):
        folds = new_folds(module.folded_histories(settings))
        tables = tables._replace(folds=folds, look_ups=new_queue(in_flight))
    return tables


def has_queue(settings: BranchSettings) -> bool:
    """Whether the index that a branch carries is a place in the queue of long_history.py."""
    return hasattr(_MODULES[DIRECTION_PREDICTORS.index(settings.predictor)], "folded_histories")


def _picked(step: str, number: int = 0) -> Callable[..., Any]:
    """The function `step` of the tables' predictor, which is this one or a later one."""
    own: Callable[..., Any] = getattr(_MODULES[number], step)
    if number + 1 == len(_MODULES):
        return own
    later = _picked(step, number + 1)

    @inline
    def either(tables: Tables, *arguments: Any) -> Any:
        if rarely(tables.direction_predictor != number):  # so that the first pays nothing for the others
            return later(tables, *arguments)
        return own(tables, *arguments)

    return either


look_up, train = _picked("look_up"), _picked("train")
