"""Wear-out mechanisms and aging counters."""
