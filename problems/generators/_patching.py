"""Chains of flybys and of the Sun's help, from a state or a launch, by apogee patching."""

import math
from dataclasses import dataclass
from functools import partial

from moonshoot.common import InputError, key
from moonshoot.dynamics import State
from moonshoot.dynamics.constants import DAY_S
from moonshoot.initial_guess.patching import (
    SHORTEST_TRANSFER_DAYS,
    Draft,
    Patching,
    PatchingGrid,
    patch_apogees,
    worth_finishing,
)
from moonshoot.initial_guess.periodic import gating
from moonshoot.problems.phases import Insertion, Launch, Stay, gates_of
from moonshoot.problems.search import spread
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import ARCHIVE, Context, Found, Generator, Leg, Spec, require_room

from ._direct import fast_guesses
from ._first_burn import left_alone
from ._patching_ends import ends_and_racing
from ._quasi_halo import reference_margin_days
from ._slow import days_allowed, require_time_for_flybys

_MAX_LEGS, _MAX_BURN_M_S = 100_000_000, 2000
# A failed search tells what the departure does by itself for a month.
_FIRST_DAYS = 30.0
# The front is settled where this first share of the rounds had found it already.
_EARLY = 1 / 3
_DRAFTS_SHOWN = 60  # The report marks where these were patched.
_STAGE = "Apogee patching"


@dataclass(frozen=True)
class ApogeePatching(Generator):
    """It drafts its guesses itself, and gives the best of up to `families` families."""

    families: int
    forward_legs: int = key(
        150_000, "The least number of legs flown from the departure.", 1, _MAX_LEGS
    )
    backward_legs: int = key(100_000, "The same, back from the target.", 1, _MAX_LEGS)
    refinements: int = key(6, "Each is two rounds of growth, hops and drafts, at least.", 0, 100)
    max_first_burn_m_s: float = key(
        80.0, "The edge of the forward grid, which a solution may pass.", 0.01, _MAX_BURN_M_S
    )
    max_insertion_m_s: float = key(30.0, "The same for the backward grid.", 0.01, _MAX_BURN_M_S)

    @classmethod
    def scaled(cls, families: int, size: float) -> "ApogeePatching":
        """Beside another search, which has that `size` as a share of its usual one."""
        ahead, back = (min(size * n, _MAX_LEGS) for n in (cls.forward_legs, cls.backward_legs))
        refinements = min(math.ceil(2 * size * cls.refinements), cls.refinements)
        return cls(families, math.ceil(ahead), math.ceil(back), refinements)

    def check(self, leg: Leg, spec: Spec) -> None:
        require_time_for_flybys(leg, spec)
        if not isinstance(leg.origin, State | Launch):
            raise InputError("it starts at a state or with a launch")
        days, hours, margin, beyond = days_allowed(leg, spec), spec.first_burn_after_hours, 0.0, 5.0
        least = hours / 24 + SHORTEST_TRANSFER_DAYS
        if isinstance(stay := leg.target, Stay):
            margin, least = reference_margin_days(stay.orbit), least + gates_of(stay).gate_days
            beyond = stay.nominal_days + margin
        if days <= least:
            raise InputError(
                f"max_tof_days is {days:g}, but with first_burn_after_hours at {hours:g} the "
                f"search needs more than {least:.1f} days; cheap transfers take 100 or more",
                key="max_tof_days",
            )
        opens, closes = leg.departures
        require_room("the epoch", opens - margin * DAY_S, closes + (days + beyond) * DAY_S)

    def guesses(self, leg: Leg, context: Context) -> Found:
        workers, insertion_m_s = context.workers, self.max_insertion_m_s
        if isinstance(leg.target, Stay):
            workers.progress("Quasi-halos", 0.0)
            insertion_m_s = min(gating(leg.target.orbit).entry_m_s(insertion_m_s), _MAX_BURN_M_S)
        if self not in context.kept:
            edges = self.max_first_burn_m_s / 1e3, insertion_m_s / 1e3
            context.kept[self] = ends_and_racing(leg, context.spec, *edges)
        ends, racing = context.kept[self]
        if isinstance(leg.target, Stay):
            workers.progress("Quasi-halos", 1.0)
        workers.progress(_STAGE, 0.0)
        earlier = context.kept.get((self, ARCHIVE), Patching())
        patching = patch_apogees(
            ends,
            PatchingGrid(self.forward_legs, self.backward_legs, self.refinements),
            context.seed,
            partial(racing.started, workers),
            workers.map,
            partial(workers.progress, _STAGE),
            earlier,
        )
        if not patching.drafts:
            raise NoSolution(self._advice(leg, context))
        floor, model = racing.target.floor if racing.target else 0.0, context.spec.search_model

        def trade(draft: Draft) -> tuple[float, float]:
            return draft.duration / DAY_S, 1e3 * (draft.cost + floor)

        chosen = spread(worth_finishing(patching.drafts), trade, self.families)
        new = [draft for draft in chosen if draft.number > earlier.rounds or not earlier.drafts]
        guesses = [racing.guess(draft, model, isinstance(leg.target, Insertion)) for draft in new]
        numbers, finds = patching.finds[:, 0], patching.finds[:, 1:] * [1 / DAY_S, 1e3]
        finds[:, 1] += 1e3 * floor
        trades = finds, finds[numbers <= _EARLY * patching.rounds]
        shown = Patching(patching.drafts[:_DRAFTS_SHOWN], *patching[1:4])
        return Found(guesses, shown, trades=trades, archive=patching)

    def _advice(self, leg: Leg, context: Context) -> str:
        days = days_allowed(leg, context.spec)
        none = f"no leg from the departure comes near a leg into the target within {days:g} days"
        if context.spec.kind != "rideshare":
            return none
        if fast := fast_guesses(context.problem, 1, context.workers, "The nearest miss"):
            least = fast[0].predicted_dv_m_s
            none += f'; in that time kind = "transfer" would take about {least:,.0f} m/s'
        alone = left_alone(context.spec.search_model, leg.origin, min(days, _FIRST_DAYS))
        return (
            f"{none}. {alone}. Raise max_tof_days, or max_first_burn_m_s in [search], which is "
            f"{self.max_first_burn_m_s:g}"
        )

    def __str__(self) -> str:
        return "apogee patching"
