"""Table III of the nTTF paper, and unit MTTFs that were fitted to its first row alone."""

MTTF_RATIOS = {"IFU": 2.53, "BXU": 6.95, "IDU": 5.69, "ISU": 1.80, "FXU": 3.99, "FPU": 4.29, "LSU": 1.0}
SPARES = {"Base": [], "SD-1.75X": ["LSU"], "SD-2X": ["IDU", "ISU", "LSU"]}
FITTED_ROW = ("Base", "mttf")
RVF_PERCENT = {
    ("Base", "mttf"): [1.97, 0.00, 0.01, 10.13, 0.13, 0.08, 87.68],
    ("Base", "0.1"): [0.04, 0.00, 0.00, 0.82, 0.00, 0.00, 99.14],
    ("SD-1.75X", "mttf"): [14.17, 0.03, 0.14, 52.74, 1.52, 1.33, 30.06],
    ("SD-1.75X", "0.1"): [5.94, 0.00, 0.00, 93.87, 0.07, 0.08, 0.04],
    ("SD-2X", "mttf"): [26.80, 0.09, 0.00, 1.85, 3.53, 3.02, 64.71],
    ("SD-2X", "0.1"): [90.05, 0.00, 0.00, 0.00, 1.45, 1.36, 7.14],
}


def write_table(path):
    """Five equal mechanisms for each unit."""
    rows = [f"{unit},m{number},{30 * ratio}\n" for unit, ratio in MTTF_RATIOS.items() for number in range(5)]
    path.write_text("".join(["unit,mechanism,mttf_years\n", *rows]))
    return path
