"""The bundled predictors' names."""

BUNDLED = {
    "baseline": "The HVF paper's monitor: one HMU each in the IQ, ROB and LDB",
    "iq-3": "Three HMUs in the IQ: displacement, branch control and the rest",
    "iq-all": "One HMU per IQ field",
    "weighted": "Samples single bits of the IQ, ROB and LDB, often and with no time-out",
    "graded": "Estimates calibrated AVF and its silent part, by grading each pick",
    "misweighted": "As weighted, but every width in its field table is off by a quarter",
    "rob-all": "One HMU per ROB field",
    "ldb-all": "One HMU per LDB field",
    "stb": "One HMU in the store buffer",
    "stb-all": "One HMU per STB field",
    "rf": "One HMU in each register file, scaled by that file's PVS",
    "occupancy": "Soundararajan's bound: the share of occupied entries",
    "error-bits": "Li's injection: an error bit that reaches a load, store or branch is a failure",
    "regression": "Walcott's linear regression on performance counters",
    "trees": "Duan's boosted regression trees on performance counters",
}
DEFAULT_PREDICTORS = ("baseline", "iq-3", "iq-all", "weighted")
