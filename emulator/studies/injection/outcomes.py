"""How a fault can end, in the core's structures and in architectural registers alike."""

MASKED, SDC, CRASH, HANG = OUTCOMES = ("masked", "sdc", "crash", "hang")
_HANG_FACTOR, _HANG_MARGIN_INSTRUCTIONS = 2, 100_000


def hang_instructions(instructions: int) -> int:
    """A faulty run that has not ended after this many is a hang."""
    return _HANG_FACTOR * instructions + _HANG_MARGIN_INSTRUCTIONS
