"""True AVF, and the hardware that estimates it."""
