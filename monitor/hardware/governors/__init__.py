"""Governors: they read the monitors at the end of each window, and set the next window's controls."""
