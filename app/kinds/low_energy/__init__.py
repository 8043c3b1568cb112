"""`kind = "low-energy"`: its mission file, and its part of the summary."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from moonshoot.common import error_context
from moonshoot.initial_guess.periodic import FAMILIES
from moonshoot.initial_guess.tisserand import Closed
from moonshoot.kinds._inputs import Inputs
from moonshoot.kinds._kind import Kind
from moonshoot.kinds._launches import (
    LaunchTable,
    LunarOrbit,
    finite,
    launch_summary,
    launched,
)
from moonshoot.kinds._orbits import StayTarget
from moonshoot.kinds._tables import Count, FamilySearch, File, Limits
from moonshoot.problems import Insertion, LowEnergy, Stay
from moonshoot.problems.search import Candidate

_Word = Annotated[str, BeforeValidator(lambda w: w.strip().lower() if isinstance(w, str) else w)]


class _Search(FamilySearch):
    route: list[_Word] | None = None
    capture_legs: Count | None = None
    max_capture_m_s: float | None = None
    closures: Count | None = None


class _LowEnergyFile(File):
    launch: LaunchTable
    search: _Search = _Search()

    def _to(self, target: Stay | Insertion, inputs: Inputs) -> LowEnergy:
        settings = self.settings(inputs) | self.search.settings(inputs)
        return LowEnergy(self.launch.launch(), target, **settings)


class StayFile(_LowEnergyFile):
    target: StayTarget

    @property
    def has_periodic_target(self) -> bool:
        return True

    def mission(self, inputs: Inputs) -> LowEnergy:
        with error_context("[target]"):
            stay = self.target.stay(inputs)
        return self._to(stay, inputs)


class LunarOrbitFile(_LowEnergyFile):
    target: LunarOrbit

    def mission(self, inputs: Inputs) -> LowEnergy:
        return self._to(Insertion(self.target.orbit()), inputs)


def describe(mission: LowEnergy) -> dict[str, Any]:
    return {
        "launch": launch_summary(mission.launch),
        "target": mission.target.summary(),
        "route": mission.route,
    }


def details(candidate: Candidate) -> dict[str, Any]:
    guess = candidate.guess
    if not isinstance(guess, Closed):
        return launched(candidate.solution)
    sketch = guess.sketch
    return launched(candidate.solution) | {
        "route": sketch.route,
        "sketch": {
            "perigee_km": sketch.perigee_km,
            "apogee_km": finite(sketch.apogee_km),
            "moves": [m._replace(apogee_km=finite(m.apogee_km))._asdict() for m in sketch.moves],
            "time_gap_days": guess.time_gap_days,
            "gaps": [gap._asdict() for gap in guess.gaps],
        },
    }


_FILES = dict.fromkeys(FAMILIES, StayFile) | {"lunar-orbit": LunarOrbitFile}
KIND = Kind("low-energy", __name__, LowEnergy, _FILES, describe, details)
