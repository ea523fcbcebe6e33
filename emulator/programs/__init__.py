"""Running RISC-V programs: capture, fault injection and the bundled workloads."""
