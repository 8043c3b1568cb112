"""Phases in a row: nested problems laid flat, and the orders that make no sense."""

from collections.abc import Sequence
from typing import NamedTuple

from moonshoot.dynamics import InputError, Model, Trajectory
from moonshoot.dynamics._checks import blaming, require_numbers
from moonshoot.initial_guess._periodic.orbit import ClosedOrbit
from moonshoot.problems._boundaries import Arrival, Departure, Launch
from moonshoot.problems._insertion import Insertion
from moonshoot.problems._loops import PhasingLoops
from moonshoot.problems._phases import Burn, Coast, Flyby, Phase
from moonshoot.problems._stay import Stay


class Step(NamedTuple):
    """A phase that is not itself a problem, and its place: (2, 1) is the first of the second."""

    place: tuple[int, ...]
    phase: Phase

    @property
    def label(self) -> str:
        name = getattr(self.phase, "name", None)
        kind = type(self.phase).__name__ + (f" {name!r}" if name else "")
        return f"phase {'.'.join(map(str, self.place))} ({kind})"


def joined(steps: Sequence[Step]) -> list[Step]:
    """Drop the departure of a nested problem that starts where the phases before it arrive."""
    kept: list[Step] = []
    for step in steps:
        starts_a_piece = len(step.place) > 1 and step.place[-1] == 1
        has_arrived = any(isinstance(s.phase, Arrival | Stay | Flyby) for s in kept)
        if not (starts_a_piece and has_arrived and isinstance(step.phase, Departure)):
            kept.append(step)
    return kept


def check(steps: Sequence[Step], model: Model) -> None:
    names: set[str] = set()
    instant: list[Phase] = []
    for number, step in enumerate(steps):
        phase = step.phase
        with blaming(step.label):
            if not isinstance(phase, Phase):
                hint = f"; write {phase.__name__}()" if isinstance(phase, type) else ""
                raise InputError(f"this is not a phase{hint}")
            require_numbers(phase)
            phase._check(model)
            if phase.name is not None and (phase.name in names or not isinstance(phase.name, str)):
                raise InputError("a name must be text, and no other phase's")
            names.update([phase.name] if phase.name else [])
            _check_place(phase, instant, number == 0, number == len(steps) - 1)
            if isinstance(phase, Coast) and number and isinstance(steps[number - 1].phase, Coast):
                raise InputError("two coasts in a row have nothing between them; make them one")
        instant = [] if isinstance(phase, Coast | Stay) else [*instant, phase]
        instant = [Burn()] if isinstance(phase, PhasingLoops) else instant
    if not any(isinstance(step.phase, Coast | Stay | PhasingLoops) for step in steps):
        raise InputError("a problem needs a Coast or a Stay, or no time passes in it")


def _check_place(phase: Phase, instant: list[Phase], is_first: bool, is_last: bool) -> None:
    """`instant` holds the phases since the last coast."""
    if isinstance(phase, Departure | Launch) and not is_first:
        raise InputError("a flight has one departure, and it must come first")
    if isinstance(phase, Insertion) and (instant or is_first or not is_last):
        raise InputError("an insertion ends the flight, and needs a Coast just before it")
    for kind in (Burn, Flyby, Arrival):
        if isinstance(phase, kind) and any(isinstance(other, kind) for other in instant):
            raise InputError(f"it is at the same instant as another {kind.__name__}; add a Coast")
    if isinstance(phase, Arrival):
        if is_first or any(isinstance(other, Departure | Launch) for other in instant):
            raise InputError("an arrival needs a Coast before it")
        if not is_last and isinstance(phase.target, ClosedOrbit | Trajectory):
            raise InputError(
                "only the last phase can arrive at a periodic orbit or a Trajectory; "
                "to go on from a periodic orbit, use a Stay"
            )
