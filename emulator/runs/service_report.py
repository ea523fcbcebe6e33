"""What a chip's counters say at the end of a run: the life left, and how well the hardware counted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulator.runs.core_wear import YEAR_S, Service, WearSettings
from monitor.aging.qualification import lives_years
from monitor.base.arrays import Array
from monitor.lifetime.series import SeriesLifetime


def survivors_report(settings: WearSettings, service: Service, percents: Sequence[float]) -> dict[str, Any]:
    # Imported late, as most runs have no time in service and should start no slower.
    from monitor.lifetime.exact import Exact, life_left
    from monitor.lifetime.laws import Lognormal
    from monitor.lifetime.life import Parts

    qualified, sigma = settings.qualified_years(), settings.aging.sigma
    mttf_years = lives_years(qualified, service.age_s, service.seconds)
    survivors = Exact(Parts(mttf_years, Lognormal(sigma)), service.seconds / YEAR_S)
    return life_left(survivors, percents)


def monitor_report(settings: WearSettings, service: Service) -> dict[str, Any]:
    """Errors are the monitor's figure over the exact one, less 1."""
    qualified, aging = settings.qualified_years(), settings.aging

    def mean_years(age_s: Array) -> float:
        return SeriesLifetime(lives_years(qualified, age_s, service.seconds), aging.sigma).mean()

    estimate = mean_years(service.monitor_age_s) if service.monitor_age_s.any() else None
    aged = service.age_s > 0
    errors = service.monitor_age_s[aged] / service.age_s[aged] - 1
    return {
        "mttf_years": estimate,
        "mttf_error": estimate and estimate / mean_years(service.age_s) - 1,
        "worst_counter_error": float(errors[np.abs(errors).argmax()]),
        **aging.monitor.state_bits(*service.age_s.shape),
    }
