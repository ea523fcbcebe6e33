"""The structures whose AVF is reported, each declared in the file of its name."""

from importlib import import_module

from monitor.avf.structure import Structure

# In the order of columns and tables.
_NAMES = (
    "iq",
    "rob",
    "ldb",
    "stb",
    "rf",
    "fp_rf",
    "l1i",
    "l1d",
    "l2",
    "llc",
    "itlb",
    "dtlb",
    "stlb",
)

DECLARED: dict[str, Structure] = {
    name: import_module(f"monitor.avf.structures.{name}").STRUCTURE for name in _NAMES
}
