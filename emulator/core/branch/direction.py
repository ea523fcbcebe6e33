"""The direction predictor that a machine picks. All are compiled inline, behind a test of its number."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from emulator.core import lru
from emulator.core.branch import DIRECTION_PREDICTORS
from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import STATE, Tables
from monitor.base.jit import inline

_MODULES = [import_module(f"emulator.core.branch.{name}") for name in DIRECTION_PREDICTORS]


def new_tables(settings: BranchSettings) -> Tables:
    number = DIRECTION_PREDICTORS.index(settings.predictor)
    return Tables(
        _MODULES[number].new_counters(settings),
        lru.empty_sets(settings.btb_sets, settings.btb_ways, [("target", "i8"), ("kind", "i8")]),
        np.zeros(1 << settings.indirect_bits, np.int64),
        np.zeros(settings.return_stack, np.int64),
        np.zeros(1, STATE),
        settings.history_bits,
        settings.taken_threshold,
        settings.train_unconditional,
        number,
    )


def _picked(step: str, number: int = 0) -> Callable[..., Any]:
    """The function `step` of the tables' predictor, which is this one or a later one."""
    own: Callable[..., Any] = getattr(_MODULES[number], step)
    if number + 1 == len(_MODULES):
        return own
    later = _picked(step, number + 1)

    @inline
    def either(tables: Tables, *arguments: Any) -> Any:
        return own(tables, *arguments) if tables.direction_predictor == number else later(tables, *arguments)

    return either


look_up, train = _picked("look_up"), _picked("train")
