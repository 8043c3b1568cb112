"""What makes two candidates rivals: a date, a family's name, their flybys, or one optimum."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from moonshoot.initial_guess.patching import Route
from moonshoot.problems.solutions import Solution

from ._archive import Archive, Contest
from ._candidates import Candidate
from ._front import spread

# Of what navigation adds to a cost, this share is within the linear model's own noise.
_NOISE = 0.03
# A draft ranks guesses only roughly, so two runners-up are finished beside the families' best.
_RUNNERS_UP = 2
# A runner-up may cost 15% more than the best draft, and 5 m/s on top of that.
_CLOSE_FACTOR, _CLOSE_M_S = 1.15, 5.0
# A long creep down a valley gains a percent or two, and so cannot bring one this dear to the top.
_BAR_FACTOR = 1.02
# Flights of one family differ if they are this far apart. One name covers all low-energy routes.
_BAND_DAYS, _LOW_ENERGY_BAND_DAYS = 25.0, 7.0
# Low thrust is slow to finish. A draft within half a percent of the best is taken to be the same
# path, and one that is a tenth dearer to have no chance.
_SAME_DRAFT, _DEAREST_DRAFT = 1.005, 1.1
# Two that agree this well are taken for the optimum, and end the drafting.
_SAME_COST = 1.0005


class ByGroup(Contest):
    """The best of each group is kept, such as of each date."""

    def outdoes(self, one: Candidate, other: Candidate) -> bool:
        return bool(one.group == other.group)


@dataclass(frozen=True)
class _AlongFront(Contest):
    """Some of the `solutions` are kept for their speed.

    If it `trusts_drafts` to cost about what their solutions do, those that another beats by far get
    a shorter polish.
    """

    trusts_drafts: bool = False

    def best(self, finished: Iterable[Candidate]) -> list[Candidate]:
        return spread(self.leaders(finished), _trade, self.solutions)

    def start_of(self, draft: Candidate, archive: Archive) -> Solution:
        others, days = (
            (*archive.earlier, *archive.finished, *archive.drafts),
            draft.solution.tof_days,
        )
        least = min(c.cost for c in others if c.solution.tof_days < days + _BAND_DAYS)
        hints = draft.solution._hints._replace(bar=_BAR_FACTOR * least)
        is_dear = self.trusts_drafts and draft.cost > _BAR_FACTOR**2 * least
        return replace(draft.solution, _hints=hints) if is_dear else draft.solution


class ByFamily(_AlongFront):
    """The groups are named families. Each keeps its best, and any that is much faster."""

    def outdoes(self, one: Candidate, other: Candidate) -> bool:
        saved_days = one.solution.tof_days - other.solution.tof_days
        band = _LOW_ENERGY_BAND_DAYS if one.group == "low-energy" else _BAND_DAYS
        return bool(one.group == other.group) and saved_days < band

    def promising(self, archive: Archive, is_first_round: bool) -> list[Candidate]:
        """A family's best draft goes on until one of that family has finished no dearer."""
        waiting = sorted((d for d in archive.drafts if d not in archive.tried), key=self.rank)
        rivals = archive.earlier + archive.finished + (archive.tried if is_first_round else [])
        leaders = self.best([*rivals, *waiting])
        chosen = [draft for draft in leaders if draft in waiting]
        for draft in waiting if is_first_round else ():
            others = [*archive.tried, *chosen]
            is_close = draft.score < _CLOSE_FACTOR * leaders[0].score + _CLOSE_M_S
            has_room = len(others) < len(leaders) + _RUNNERS_UP
            if is_close and has_room and not any(self._is_twin(draft, other) for other in others):
                chosen.append(draft)
        return chosen

    def _is_twin(self, one: Candidate, other: Candidate) -> bool:
        """Of one family, within 1% in cost, and arriving within 2% of the flight time.

        Trusted drafts that cost the very same are one transfer on two dates.
        """
        mine, theirs, apart = one.solution, other.solution, abs(one.cost - other.cost)
        near = 0.02 * (mine.arrival_time - mine.departure_time)
        is_same_time = abs(mine.arrival_time - theirs.arrival_time) < near
        is_alike = (is_same_time and apart < 0.01 * one.cost) or (
            self.trusts_drafts and apart < 0.0025 * one.cost
        )
        return is_alike and bool(one.group == other.group)


@dataclass(frozen=True)
class ByRoute(_AlongFront):
    """A candidate's group is its `Route`.

    A draft ranks guesses only roughly. So the cheapest are finished beside those of the front, up
    to the `cheapest_share` of the solutions.
    """

    cheapest_share: float = 1.0

    def outdoes(self, one: Candidate, other: Candidate) -> bool:
        """No dearer, with the same flybys and the same date of the capture or of the arrival."""
        if one.score > other.score + _NOISE * (other.score - other.cost):
            return False
        by_arrival = (Route(c.group.flyby_times, c.solution.arrival_time) for c in (one, other))
        return one.group.same_family(other.group) or Route.same_family(*by_arrival)

    def promising(self, archive: Archive, is_first_round: bool) -> list[Candidate]:
        """The drafts that would be among the best, if they cost what they seem to."""
        waiting = self.leaders(
            archive.drafts, [*archive.earlier, *archive.tried, *archive.finished]
        )
        cheapest = math.ceil(self.cheapest_share * self.solutions) if is_first_round else 0
        cheapest = max(cheapest, 0 if archive.earlier or archive.finished else 1)
        hopeful = self.best([*archive.earlier, *archive.finished, *waiting])
        return [draft for n, draft in enumerate(waiting) if n < cheapest or draft in hopeful]


class ByOptimum(Contest):
    """Every candidate is kept, unless it has ended at the same optimum as another."""

    def rank(self, candidate: Candidate) -> float:
        """Of two that cost the same to within the solver's tolerance, the faster comes first."""
        return candidate.score * (1 + 5e-6 * candidate.solution.tof_days)

    def outdoes(self, one: Candidate, other: Candidate) -> bool:
        # Idle revolutions on an unstable orbit add time, and next to nothing else.
        is_as_long = math.isclose(one.solution.tof_days, other.solution.tof_days, rel_tol=0.03)
        return math.isclose(one.cost, other.cost, rel_tol=5e-3 if is_as_long else 2e-4)

    def best(self, finished: Iterable[Candidate]) -> list[Candidate]:
        return sorted(self.leaders(finished), key=lambda candidate: candidate.score)


class ByObjective(Contest):
    """Solutions of one problem compete by what it minimises, which need not be delta-v."""

    def rank(self, candidate: Candidate) -> float:
        return candidate.solution.objective

    def room(self, archive: Archive) -> int:
        """One at a time, until the two best drafts under low thrust prove to be the same."""
        drafts = sorted(archive.drafts, key=self.rank)
        if not (drafts[1:] and drafts[0].solution.thrust_arcs):
            return 1
        return int(self.rank(drafts[1]) > _SAME_COST * self.rank(drafts[0]))

    def promising(self, archive: Archive, is_first_round: bool) -> list[Candidate]:
        drafts = self.best(archive.drafts)
        if drafts[1:] and drafts[0].solution.thrust_arcs:
            least = self.rank(drafts[0])
            drafts[1:] = [d for d in drafts if _SAME_DRAFT < self.rank(d) / least < _DEAREST_DRAFT]
        return super().promising(replace(archive, drafts=drafts), is_first_round)


class ByTimeAllowed(Contest):
    """The groups are limits on the time. A solution must be cheaper or faster than every other."""

    def rank(self, candidate: Candidate) -> float:
        return candidate.solution.objective

    def outdoes(self, one: Candidate, other: Candidate) -> bool:
        is_final = "draft" not in (one.solution.status, other.solution.status)
        is_as_fast = one.solution.tof_days <= other.solution.tof_days
        return is_final and (one.group == other.group or is_as_fast)


def saves(other: Candidate, best: Candidate) -> bool:
    """Whether its percentile is lower than that of the best, by more than their noise."""
    return best.score - other.score > _NOISE * (best.score - best.cost) + 1e-3


def _trade(candidate: Candidate) -> tuple[float, float]:
    return candidate.solution.tof_days, candidate.score
