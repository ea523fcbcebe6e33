"""A governed run's figures beside the ungoverned run's, as the terminal and the page give them."""

from typing import Any

from dashboard.text import percent, years

_AMOUNTS = {  # with the factor to the title's unit
    "Time (ms)": ("seconds", 1e3),
    "Energy (mJ)": ("energy_j", 1e3),
    "Silent failures per job": ("failures_per_job", 1),
    "Detected errors per job": ("detected_per_job", 1),
}
HEADS = ("Governed", "Ungoverned", "Change")


def heading(facts: dict[str, Any]) -> str:
    if facts["goal"] == "lifetime":
        return f"{facts['name']}, for {years(facts['target_years'])} years"
    return f"{facts['name']}, with {facts['predictor']}"


def time_over(facts: dict[str, Any]) -> str:
    return f"Time over {100 * facts['avf_limit']:g}%"


def rows(facts: dict[str, Any], is_settled: bool) -> list[tuple[str, ...]]:
    """A title, and then a cell for each of HEADS."""
    both = facts["governed"], facts["ungoverned"]
    shares = {
        f"{facts['structure'].upper()} ACE bound": "avf",
        time_over(facts): "time_over_limit",
        "  by more than a point": "time_a_point_over_limit",
    }
    if facts["goal"] == "lifetime":
        shares = {}
    if facts["governed"]["time_protected"]:
        shares["Time protected"] = "time_protected"
    found = [(title, *(percent(each[key]) for each in both), "") for title, key in shares.items()]
    lifetime = {"1-TTF (years)" if is_settled else "1-TTF (provisional)": ("one_ttf_years", 1)}
    for title, (key, factor) in (_AMOUNTS | lifetime).items():
        new, old = (each[key] for each in both)
        shown = ("unknown" if value is None else f"{factor * value:.4g}" for value in (new, old))
        if new or old or not key.endswith("per_job"):
            found.append((title, *shown, f"{new / old - 1:+.1%}" if old and new is not None else ""))
    return found
