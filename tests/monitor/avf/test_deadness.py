import numpy as np
import pytest
from builders import Op, block_of, in_blocks, random_ops
from twins.deadness import Search

from monitor.avf.deadness import analyse
from monitor.base.instructions import CONDITIONAL, SYSTEM_CALL


def dead(ops, block_length=1 << 30, **options):
    marks = [
        liveness.instructions for _, liveness in analyse(in_blocks(block_of(ops), block_length), **options)
    ]
    return np.flatnonzero(np.concatenate(marks)["masking"]).tolist()


CASES = {
    "overwritten before a read": ([Op(to=[1]), Op(to=[1])], [0]),
    "read before it is overwritten": ([Op(to=[1]), Op(to=[2], of=[1]), Op(to=[1])], []),
    "read only by the dead": ([Op(to=[1]), Op(to=[2], of=[1]), Op(to=[1, 2])], [0, 1]),
    "read by a branch": ([Op(to=[1]), Op(of=[1], branch=CONDITIONAL), Op(to=[1])], []),
    "the address of a dead load": (
        [Op(to=[1]), Op(to=[2], of=[1], address_of=[1], loads=(8,)), Op(to=[1, 2])],
        [1],
    ),
    "a byte write keeps the rest": ([Op(to=[1]), Op(to={1: 0x01}), Op(to=[2], of=[1]), Op(to=[1])], []),
    "only the new byte is read": ([Op(to=[1]), Op(to={1: 0x01}), Op(to=[2], of={1: 0x01}), Op(to=[1])], [0]),
    "a system call reads all": (
        [Op(to=[1]), Op(stores=(8,)), Op(operation=SYSTEM_CALL), Op(to=[1], stores=(8,))],
        [],
    ),
    "through memory": (
        [Op(to=[1]), Op(of=[1], stores=(8,)), Op(to=[2], loads=(8,)), Op(to=[1, 2], stores=(8,))],
        [0, 1, 2],
    ),
    "half overwritten": ([Op(stores=(8,)), Op(stores=(8,), size=4)], []),
    "overwritten in halves": ([Op(stores=(6,)), Op(stores=(6,), size=4), Op(stores=(10,), size=4)], [0]),
    "a store of unknown size": ([Op(stores=(8,), size=0), Op(stores=(8,))], []),
    "a load of unknown size": ([Op(stores=(8,)), Op(to=[1], loads=(4,), size=0), Op(stores=(8,))], []),
}


@pytest.mark.parametrize("case", CASES)
def test_hand_worked_case(case):
    ops, expected = CASES[case]
    assert dead(ops) == expected


@pytest.mark.parametrize("seed", range(30))
def test_the_backward_pass_equals_searching_forward(seed):
    ops = random_ops(seed, 400)
    useful = Search(ops).useful
    assert dead(ops, 64) == [number for number in range(len(ops)) if not useful[number]]


@pytest.mark.parametrize("seed", range(10))
def test_a_short_look_ahead_errs_only_towards_live(seed):
    ops = random_ops(seed, 400)
    assert set(dead(ops, 2, look_ahead=2)) <= set(dead(ops))


def test_whatever_is_overwritten_within_the_look_ahead_is_found():
    ops = [Op(to=[1 + i % 5]) for i in range(500)]
    assert dead(ops, 3, look_ahead=5) == list(range(495))
