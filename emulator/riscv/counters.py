"""Time is the instruction count and the time slept: one instruction takes one cycle of one nanosecond."""

CYCLE, TIME, INSTRET = 0xC00, 0xC01, 0xC02  # the control registers that a program may read
COUNTERS = (CYCLE, TIME, INSTRET)


def counter_value(csr: int, instructions: int, slept_ns: int) -> int:
    """`instructions` have retired before the one that reads. Plain enough to be compiled."""
    return instructions + slept_ns if csr == TIME else instructions
