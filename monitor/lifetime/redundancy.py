"""k out of n: all members age at once, and the whole works while enough of them do."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, betaln, xlogy

from monitor.base.arrays import Array
from monitor.lifetime.life import TINY, Combination, Life, cumulative_hazard

_VALUES_AT_ONCE = 1 << 22


class Copies(Life):
    """`needed` out of `count` independent copies of one life."""

    def __init__(self, member: Life, needed: int, count: int) -> None:
        self._member, self._needed, self._count = member, needed, count
        self._fatal = count - needed + 1
        self.centre, self.causes, self.breadth = member.centre, member.causes, member.breadth * count

    def hazards(self, log_years: Array) -> tuple[Array, Array]:
        needed, fatal = self._needed, self._fatal
        cumulative, hazard = self._member.hazards(log_years)
        failed = -np.expm1(-cumulative)
        surviving = betainc(needed, fatal, np.exp(-cumulative))
        density = hazard * np.exp(xlogy(fatal - 1, failed) - needed * cumulative - betaln(fatal, needed))
        return cumulative_hazard(betainc(fatal, needed, failed), surviving), density / (surviving + TINY)

    def blame(self, log_years: Array, failures: Array, by_cause: Array) -> None:
        self._member.blame(log_years, failures, by_cause)

    def draw(self, trials: int, random: np.random.Generator) -> tuple[Array, Array]:
        log_years, causes = self._member.draw(trials * self._count, random)
        return _nth_failure(log_years.reshape(trials, -1), causes.reshape(trials, -1), self._fatal)


class KOutOfN(Combination):
    """`needed` out of members that differ. With 1 needed, it lives as long as the last."""

    def __init__(self, members: Sequence[Life], needed: int) -> None:
        super().__init__(members)
        self._fatal = len(members) - needed + 1
        self.centre = sorted(member.centre for member in members)[self._fatal - 1]
        self.breadth += len(members)

    def _by_member(self, log_years: Array) -> tuple[Array, Array]:
        own = np.array([member.hazards(log_years) for member in self._members]).swapaxes(0, 1)
        pieces = np.array_split(own, 1 + own[0].size * self._fatal // _VALUES_AT_ONCE, axis=2)
        cumulative, hazards = zip(*(self._counted(*piece) for piece in pieces), strict=True)
        return np.concatenate(cumulative), np.concatenate(hazards, axis=1)

    def _counted(self, cumulative: Array, hazards: Array) -> tuple[Array, Array]:
        """A member's failure is fatal if exactly one failure too few has come among the others."""
        surviving, failed = np.exp(-cumulative), -np.expm1(-cumulative)

        def including(member: int, odds: Array) -> Array:
            """Row j of `odds` is the chance that j members have failed."""
            more: Array = odds * surviving[member]
            more[1:] += odds[:-1] * failed[member]
            return more

        members, later = range(len(cumulative)), np.zeros((self._fatal, cumulative.shape[1]))
        later[0] = 1
        earlier = [later]
        for member in members:
            earlier.append(including(member, earlier[-1]))
        density = hazards * surviving
        for member in reversed(members):
            density[member] *= (earlier[member] * later[::-1]).sum(axis=0)
            later = including(member, later)
        all_failed = np.sum([earlier[member][-1] * failed[member] for member in members], axis=0)
        working = later.sum(axis=0)
        return cumulative_hazard(all_failed, working), density / (working + TINY)

    def draw(self, trials: int, random: np.random.Generator) -> tuple[Array, Array]:
        log_years, causes = zip(*(member.draw(trials, random) for member in self._members), strict=True)
        return _nth_failure(np.column_stack(log_years), np.column_stack(causes), self._fatal)


def _nth_failure(log_years: Array, causes: Array, nth: int) -> tuple[Array, Array]:
    """Rows are trials."""
    is_last = nth == log_years.shape[1]
    member = log_years.argmax(axis=1) if is_last else log_years.argpartition(nth - 1, axis=1)[:, nth - 1]
    trial = np.arange(len(member))
    return log_years[trial, member], causes[trial, member]
