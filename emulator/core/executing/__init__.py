"""The executing core: it runs a program cycle by cycle, with every value held only in the modelled bits.

cycle.py names the stages, and bits.py gives each bit's job. docs/executing-core.md describes the design.
"""
