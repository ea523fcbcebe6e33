"""Readers for the logs that Spike and gem5 print."""
