"""Settings of `avfmon circuit`."""

from monitor.base.settings import Section, setting


class CircuitSettings(Section):
    """For `avfmon circuit`, which also reads chip.vdd_v, thermal and aging. All are assumptions."""

    frequency_ghz: float = setting(1.0, "GHz", "rate of the fastest clock, or of the inputs", 0.001, 10)
    utilisation: float = setting(0.7, "fraction", "share of a subblock that its cells cover", 0.05, 1)
    wire_ff_per_pin: float = setting(0.3, "fF", "wire capacitance for each input pin on a net", 0, 100)
    most_subblocks: int = setting(64, "", "beyond this many, instances are merged", 1, 500)
    reference_years: float = setting(
        1e4, "years", "MTTF of the reference transistor, always stressed, at the qualification point", 1, 1e9
    )
    reference_gate_um2: float = setting(0.0045, "µm²", "its gate area: the minimum, 90 by 50 nm", 1e-5, 100)
    tddb_shape: float = setting(1.64, "", "Weibull shape of oxide breakdown", 0.5, 10)
    nbti_shape: float = setting(2.0, "", "Weibull shape of bias instability", 0.5, 10)
    tc_shape: float = setting(2.0, "", "Weibull shape of thermal cycling", 0.5, 10)
    sm_shape: float = setting(2.0, "", "Weibull shape of stress migration", 0.5, 10)
    time_limit_s: float = setting(1800.0, "s", "for each run of Yosys, Icarus Verilog or ngspice", 0.01, 1e6)
