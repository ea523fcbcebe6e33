"""The names that were released here."""

from avfmon.functions.thermal_input import (
    Keys,
    Request,
    Settings,
    config_keys,
    floorplan_case,
    load,
    starts_steady,
)

__all__ = ["Keys", "Request", "Settings", "config_keys", "floorplan_case", "load", "starts_steady"]
