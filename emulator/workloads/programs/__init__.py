"""Running RISC-V programs: capture, fault injection and the bundled workloads."""

MOST_INSTRUCTIONS = 500_000_000  # by default, a program that runs longer is taken to be endless
