"""The names of gem5's statistics in each release and CPU model, and what stands in for a missing one."""

import pytest

from tests.emulator.studies.thermal.test_heat_imports import dump, saved, thermal

# Of 1,000 cycles on two branch units, 100 branches are an activity of 0.05.
MINOR = {"tickCycles": 900, "fetchStats0.numInsts": 700, "commitStats0.committedInstType::IntAlu": 400}
SIMPLE = {"exec_context.thread_0.numBusyCycles": 999.5, "commitStats0.committedInstType::IntAlu": 400}
O3 = {"fetch.insts": 700, "iew.dispatchedInsts": 600, "statIssuedInstType_0::IntAlu": 500}
LOOKUPS = {"branchPred.lookups_0::total": 150}


def result_of(counts):
    counts = {f"cpu.{name}": count for name, count in {"numCycles": 1000, **counts}.items()}
    result = thermal(saved(dump(500_000, 500_000, counts)))
    return result["intervals"][0]["activity"], result["warnings"]


@pytest.mark.parametrize(
    "counts",
    [
        MINOR | LOOKUPS | {"branchPred.committed_0::total": 100, "executeStats0.numBranches": 0},
        MINOR | LOOKUPS | {"branchPred.committed_0::total": 60, "branchPred.committed_1::total": 40},
        MINOR | {"branchPred.lookups": 150, "committedControl_0::IsControl": 100},
        MINOR | {"commitStats0.committedControl::IsControl": 100, "branchPred.committed_0::total": 100},
        SIMPLE | {"fetchStats0.numBranches": 100, "executeStats0.numBranches": 0},
        SIMPLE | {"branchPred.lookups": 100},
        O3 | LOOKUPS | {"numBranches::0": 60, "numBranches::1": 40, "numBranches::total": 100},
        O3 | LOOKUPS | {"iew.exec_branches::total": 100, "commit.branches::total": 80},
        O3 | {"numBranches": 100, "executeStats0.numBranches": 100},
    ],
    ids=range(9),
)
def test_branches_are_counted_once_and_not_from_predictions(counts):
    activity, warnings = result_of(counts)
    assert (activity["cpu_bxu"], warnings) == (0.05, [])


def test_the_reference_minor_cpu_counts_its_committed_branches(cases):
    assert thermal(cases / "files" / "minor.stats.txt")["intervals"][0]["activity"]["cpu_bxu"] == 0.05


def without(counts, name):
    return {key: count for key, count in counts.items() if key != name}


BRANCHES = {"numBranches": 100}
STAND_INS = {
    "predicted ones stand in": (MINOR | LOOKUPS, "bxu", 150 / 2),
    "committed ones stand in and BXU": (O3 | LOOKUPS | {"commit.branches": 80}, "bxu", 80 / 2),
    "conditional branches stand in": (SIMPLE | {"num_conditional_control_insts": 70}, "bxu", 70 / 2),
    "BXU is taken as idle": (SIMPLE, "bxu", 0),
    "fetches are not counted": (without(MINOR, "fetchStats0.numInsts") | BRANCHES, "ifu", 400 / 8),
    "dispatches are not counted": (
        without(O3, "iew.dispatchedInsts") | BRANCHES | {"rename.renamedInsts": 650},
        "idu",
        500 / 8,
    ),
    "issued operations are not counted": (
        without(O3, "statIssuedInstType_0::IntAlu") | BRANCHES | {"commit.op_class_0::IntAlu": 300},
        "isu",
        300 / 8,
    ),
    "operations have no classes": ({"num_int_insts": 400, "Branches": 100}, "fxu", 300 / 6),
}


@pytest.mark.parametrize("message", STAND_INS)
def test_each_stand_in_is_used_and_named(message):
    counts, unit, busy_cycles = STAND_INS[message]
    activity, (warning,) = result_of(counts)
    assert activity[f"cpu_{unit}"] == pytest.approx(busy_cycles / 1000)
    assert message in warning.partition("input.txt: system.cpu: ")[2]
