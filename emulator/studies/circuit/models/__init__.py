"""Wear-out of a Verilog design, transistor by transistor."""
