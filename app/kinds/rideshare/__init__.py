"""`kind = "rideshare"`: its mission file, and its part of the summary."""

from typing import Any

from moonshoot.common import error_context
from moonshoot.initial_guess.periodic import FAMILIES
from moonshoot.kinds._departures import DepartureTable, departure_summary
from moonshoot.kinds._inputs import Inputs
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._orbits import StayTarget
from moonshoot.kinds._tables import Count, FamilySearch, File, Limits
from moonshoot.problems import Rideshare


class _Search(FamilySearch):
    forward_legs: Count | None = None
    backward_legs: Count | None = None
    refinements: Count | None = None
    max_first_burn_m_s: float | None = None
    max_insertion_m_s: float | None = None


class RideshareFile(File):
    departure: DepartureTable
    target: StayTarget
    search: _Search = _Search()

    @property
    def has_periodic_target(self) -> bool:
        return True

    def mission(self, inputs: Inputs) -> Rideshare:
        with error_context("[departure]"):
            state = inputs.departure(self.departure)
        with error_context("[target]"):
            stay = self.target.stay(inputs)
        settings = self.settings(inputs) | self.search.settings(inputs)
        return Rideshare(state, stay, **settings)


def describe(mission: Rideshare) -> dict[str, Any]:
    return {"departure": departure_summary(mission.departure), "target": mission.target.summary()}


KIND = Kind("rideshare", __name__, Rideshare, dict.fromkeys(FAMILIES, RideshareFile), describe)
