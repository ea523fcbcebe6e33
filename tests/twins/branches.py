"""Branch prediction with dicts and lists."""

from collections import defaultdict
from itertools import pairwise

from monitor.base.instructions import CALL, CONDITIONAL, INDIRECT_CALL, INDIRECT_JUMP, JUMP, RETURN
from twins.directions import DIRECTIONS


def new_tables(settings):
    """The direction predictor, indirect targets, and BTB sets from least to most recently used entry."""
    return DIRECTIONS[settings.predictor](settings), {}, defaultdict(dict)


def redirects(ops, settings, tables=None):
    """For each instruction, once it has been learnt from: None, "decode" or "execute"."""
    direction, indirect, btb = tables or new_tables(settings)
    stack, history, path = [], 0, 0
    for op, after in pairwise([*ops, None]):
        if not op.branch or after is None:
            yield None
            continue
        slot = (op.pc // 4 ^ path) % 2**settings.indirect_bits
        ways = btb[op.pc // 4 % settings.btb_sets]
        kind, target = ways.get(op.pc // 4, (None, None))

        guess = direction.predict(op.pc, history) or kind not in (None, CONDITIONAL)
        if kind == RETURN:
            hit = bool(stack) and after.pc - stack[-1] in range(1, 16)
        else:
            hit = (indirect.get(slot) if kind in (INDIRECT_JUMP, INDIRECT_CALL) else target) == after.pc
        if op.branch == CONDITIONAL and guess != op.taken:
            found = "execute"
        elif op.taken and not (guess and hit):
            found = "decode" if op.branch in (JUMP, CALL, CONDITIONAL) else "execute"
        else:
            found = None

        if op.branch == CONDITIONAL or settings.train_unconditional:
            direction.learn(op.pc, history, op.taken)
            history = (history * 2 + op.taken) % 2**300
        if op.taken or kind:
            ways.pop(op.pc // 4, None)
            ways[op.pc // 4] = (op.branch, after.pc) if op.taken else (kind, target)
            if len(ways) > settings.btb_ways:
                del ways[next(iter(ways))]
        if op.branch in (INDIRECT_JUMP, INDIRECT_CALL):
            indirect[slot] = after.pc
        if op.branch == CONDITIONAL:
            path = path * 2 + op.taken
        if op.branch in (CALL, INDIRECT_CALL):
            stack = [*stack, op.pc][-settings.return_stack :]
        if op.branch == RETURN:
            stack = stack[:-1]
        yield found
