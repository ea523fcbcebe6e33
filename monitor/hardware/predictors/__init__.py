"""Predictors of AVF. Each sees only its `Wiring`."""
