"""A variant's Verilog on a machine: its area from Yosys, and its check in Icarus."""
