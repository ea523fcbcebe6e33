"""Names in a stored run, shared by its writer and its readers. docs/runs.md describes them."""

FORMAT, FORMAT_VERSION = "avfmon-run", 1
MANIFEST, WINDOWS, LOCK = "manifest.json", "windows", ".lock"
COPY, FUNCTIONS, CONTROL = "windows.rows", "functions.rows", "control.json"

# As in monitor.avf.fields, which would make every reader of a run load Numba.
QUEUES = ("iq", "rob", "ldb", "stb")
STRUCTURES = (*QUEUES, "rf", "fp_rf")  # those that every run has; see structures.py for the others
FUNCTION_COLUMNS = ("window", "function", "instructions", "cycles", *(f"{queue}_avf" for queue in QUEUES))
NTTF_PERCENTS = ("0.1", "0.5", "1", "5")
CALIBRATED = ("avf", "sdc", "crash", "hang")  # the first is the sum of the others
CALIBRATED_RATES = ("sdc_fit", "crash_fit", "hang_fit")

# Every other column is a 64-bit float.
COLUMN_TYPES = {
    "partial": "bool",
    **dict.fromkeys(
        (
            "window",
            "start_cycle",
            "cycles",
            "samples",
            "instructions",
            "dead_instructions",
            "mispredictions",
            "pvs_memory_ops",
        ),
        "int64",
    ),
}

Row = dict[str, float | None]


def field(structure: str, name: str, measure: str) -> str:
    return f"{structure}_field_{name}_{measure}"


def estimate(predictor: str, structure: str) -> str:
    return f"estimate_{predictor}_{structure}"


def sdc_estimate(predictor: str, structure: str) -> str:
    return f"sdc_estimate_{predictor}_{structure}"


def calibrated(structure: str, figure: str) -> str:
    return f"{structure}_{figure}_calibrated"


def with_seed(predictor: str, turn: int) -> str:
    """A comparison runs each predictor with several seeds in one replay."""
    return f"{predictor}#{turn}" if turn else predictor


def cause(predictor: str, structure: str, name: str) -> str:
    return f"cause_{predictor}_{structure}_{name}"


def age(unit: str, mechanism: str) -> str:
    return f"{unit}_{mechanism}_age_s"


def nttf(percent: str) -> str:
    return f"nttf_{percent}_years"
