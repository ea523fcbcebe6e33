"""Calibrated AVF: exposure, times the chances of harm that injected faults have shown."""
