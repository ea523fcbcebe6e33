"""What `avfmon circuit --json` prints."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from emulator.studies.circuit.flow import Assessed, Outcome
from emulator.studies.circuit.logic import idle_share
from emulator.studies.circuit.models.lifetime import NTTF_PERCENTS, Figures
from emulator.studies.circuit.models.wear import BY_TRANSISTOR, MECHANISMS
from emulator.studies.circuit.stages import Stages
from monitor.thermal.settings import ZERO_CELSIUS_K

Json = dict[str, Any]


def summarise(outcome: Outcome, stages: Stages, weakest: int) -> Json:
    lifetimes, design = outcome.lifetimes, outcome.synthesised.design
    subblocks = {
        each.block.name: _subblock(each, lifetimes.vulnerable[place]) | _lives(lifetimes.exact, place)
        for place, each in enumerate(outcome.subblocks)
    }
    names = list(subblocks)
    return {
        "top": design.top,
        "parameters": design.parameters,
        **{
            key: sum(each[key] for each in subblocks.values())
            for key in ("cells", "transistors", "area_mm2", "power_w")
        },
        **_design_lives(lifetimes.exact),
        "threshold_years": lifetimes.threshold_years,
        "redundant": [[names[place] for place in group] for group in lifetimes.groups if len(group) > 1],
        "subblocks": subblocks,
        "weakest_transistors": weakest_transistors(outcome, weakest),
        "monte_carlo": {
            "trials": lifetimes.trials,
            **_design_lives(lifetimes.sampled),
            "interval": lifetimes.sampled_interval,
            "subblocks": {name: _lives(lifetimes.sampled, place) for place, name in enumerate(names)},
        },
        "simulation": _simulation(outcome),
        "stages": {
            name: {"seconds": seconds, "cached": name in stages.cacheable - stages.computed}
            for name, seconds in stages.seconds.items()
        },
    }


def weakest_transistors(outcome: Outcome, count: int) -> list[Json]:
    """By the lesser of their two MTTFs. Among equals, the netlist's order decides."""
    netlist, blocks = outcome.synthesised.synthesis.netlist, outcome.subblocks
    least = [np.minimum(*(each.years[name] for name in BY_TRANSISTOR)) for each in blocks]
    starts, years = np.cumsum([0, *map(len, least)]), np.concatenate(least)
    order = np.argsort(years.astype(np.float32), kind="stable")[:count]
    order = order[np.isfinite(years[order])]
    places = np.searchsorted(starts, order, "right") - 1
    picked = [(blocks[place], at - starts[place]) for at, place in zip(order, places, strict=True)]
    signals = netlist.signal_driven_by([each.transistors.instance[at] for each, at in picked])
    rows = []
    for (each, at), signal in zip(picked, signals, strict=True):
        instance = netlist.instances[each.transistors.instance[at]]
        transistor = outcome.library[instance.cell].transistors[each.transistors.number[at]]
        lives = {name: each.years[name][at] for name in BY_TRANSISTOR}
        rows.append(
            {
                "name": f"{instance.full_name}/{transistor.name}",
                "subblock": each.block.name,
                "cell": instance.cell,
                "type": "pmos" if transistor.is_pmos else "nmos",
                "signal": signal and signal.name,
                "source": signal and signal.place,
                "gate_v": float(each.gates.gate_v[at]),
                "duty": float(each.gates.duty[at]),
                "mechanism": min(lives, key=lives.__getitem__),
                "mttf_years": _named(lives, lives.values()),
            }
        )
    return rows


def _named(names: Iterable[str], values: Iterable[float]) -> dict[str, float | None]:
    return {
        name: float(value) if math.isfinite(value) else None
        for name, value in zip(names, values, strict=True)
    }


def _subblock(each: Assessed, vulnerable: Iterable[float]) -> Json:
    duty = each.gates.duty
    return {
        "module": each.block.module,
        "cells": len(each.block.instances),
        "transistors": len(duty),
        "area_mm2": each.load.area_mm2,
        "activity": each.load.activity,
        "power_w": each.power_w,
        "dynamic_w": each.load.dynamic_w,
        "temperature_c": each.temperature_k - ZERO_CELSIUS_K,
        "stress_duty": {"tddb": float(duty.mean()), "nbti": float((duty * each.transistors.is_pmos).mean())},
        "vulnerable": _named(BY_TRANSISTOR, vulnerable),
        "full_spice": each.spice_check and vars(each.spice_check),
    }


def _lives(figures: Figures, place: int) -> Json:
    return {
        "mttf_years": _named(MECHANISMS, figures.by_mechanism[place]),
        "paper_mttf_years": float(figures.by_mechanism[place].min()),
        "combined_mttf_years": float(figures.by_subblock[place]),
    }


def _design_lives(figures: Figures) -> Json:
    nttf_years = _named((f"{percent:g}" for percent in NTTF_PERCENTS), figures.nttf)
    return {"mttf_years": figures.mttf, "paper_mttf_years": figures.paper_mttf, "nttf_years": nttf_years}


def _simulation(outcome: Outcome) -> Json:
    exercised, sources = outcome.exercised, outcome.synthesised.design.sources
    inputs = [name for name, _ in outcome.synthesised.synthesis.netlist.input_bits()]
    return {
        "stimulus": "testbench" if sources.testbench else "random",
        "cycles": exercised.activity.cycles,
        "clocks": [inputs[bit] for bit in exercised.controls.clocks],
        "resets": {inputs[bit]: value for bit, value in exercised.controls.resets.items()},
        "idle_share": idle_share(outcome.synthesised, exercised),
        "reference": exercised.simulation.reference,
        "compared_bits": exercised.activity.compared_bits,
        "mismatched_bits": exercised.activity.mismatched_bits,
        "testbench_said": exercised.simulation.last_words or None,
    }
