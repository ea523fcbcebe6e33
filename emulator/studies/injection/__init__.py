"""Fault injection: AVF as a measurement."""
