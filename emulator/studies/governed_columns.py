"""The columns in which studies show a governed run against its ungoverned twin."""

from emulator.studies.results import Column

COSTS = [
    Column(key="slowdown", title="Slowdown", format=".1%"),
    Column(key="energy_ratio", title="Energy", format=".3f"),
    Column(key="failures_per_job_ratio", title="Failures per job", format=".3f"),
]
OVER_LIMIT = [
    Column(key="time_over_limit", title="Time over", format=".1%"),
    Column(key="time_a_point_over_limit", title="A point over", format=".1%"),
]
RATIOS_NOTE = "Energy and silent failures per job are multiples of the ungoverned run's."
