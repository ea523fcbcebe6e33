"""The replay: SimPy processes that join the core to the monitors."""
