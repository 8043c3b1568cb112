"""What a solution tells of its way, beyond its burns: its stops, its sites and its lift-off."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from moonshoot.dynamics import Trajectory
from moonshoot.optim.engine import Side
from moonshoot.problems.solutions import Liftoff, Solution


@dataclass
class Landmarks:
    """`stops` and `sites` have the numbers of events. `known` are the stops of the guess, if any.

    Each of the `judges` gives a complaint if a solution is not yet what its phase was posed for.
    """

    known: Sequence[tuple[float, float]] = ()
    stops: list[tuple[int, int]] = field(default_factory=list)
    sites: list[int] = field(default_factory=list)
    liftoff: Callable[[Trajectory], Liftoff] | None = None
    judges: list[Callable[[Solution], str]] = field(default_factory=list)

    def on(self, path: Trajectory, times: Sequence[Sequence[float]]) -> dict[str, Any]:
        """As keywords of a `Solution`. `times` is indexed by event, and then by `Side`."""
        stops = (
            (times[a][Side.CUTOFF], times[b][Side.IGNITION])
            if a < b
            else (times[a][Side.MIDDLE],) * 2
            for a, b in self.stops
        )
        return {
            "stops": tuple(stops),
            "site_times": tuple(times[number][Side.MIDDLE] for number in self.sites),
            "liftoff": self.liftoff and self.liftoff(path),
        }

    def complaint(self, solution: Solution) -> str:
        return next(filter(None, (judge(solution) for judge in self.judges)), "")
