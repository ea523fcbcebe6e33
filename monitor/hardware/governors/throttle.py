"""Holds a structure's AVF under a limit by capping the ROB or the IQ."""

from monitor.hardware.governors.interface import Controls, Governor, Readings

# docs/governors.md says which workloads these were chosen on.
AIM = 0.95  # of the limit, which leaves room for sampling noise
RELEASE = 0.25  # a lower reading counts this much; a higher one counts at once
PEAK_OVER_MEAN = 1.25  # of the entries in use: a cap above that would hardly bind


class Throttle(Governor):
    """It takes AVF to grow in proportion to the cap."""

    goal = "avf"

    def __init__(self) -> None:
        self._avf_per_entry = 0.0

    def decide(self, readings: Readings) -> Controls | None:
        if readings.avf is None:
            return None
        size, entries = getattr(self.ungoverned, self.capped), getattr(readings.controls, self.capped)
        limit = self.settings.avf_limit
        if readings.avf > limit:
            in_use = size * readings.counters[self.capped.replace("entries", "occupancy")]
            entries = min(entries, max(1, PEAK_OVER_MEAN * in_use))
        seen = readings.avf / entries
        self._avf_per_entry = max(seen, self._avf_per_entry + RELEASE * (seen - self._avf_per_entry))
        cap = round(AIM * limit / self._avf_per_entry) if self._avf_per_entry * size > AIM * limit else size
        return self.ungoverned.replace(**{self.capped: min(size, max(cap, self.settings.least_entries))})
