"""Phases in a row: nested problems laid flat, and the orders that make no sense."""

from collections.abc import Sequence
from typing import NamedTuple

from moonshoot.common import InputError, check_fields, error_context
from moonshoot.dynamics import Model

from ._phase import Phase


class PlacedPhase(NamedTuple):
    """A phase that is not itself a problem, and its place: (2, 1) is the first of the second."""

    place: tuple[int, ...]
    phase: Phase

    @property
    def label(self) -> str:
        name = getattr(self.phase, "name", None)
        kind = type(self.phase).__name__ + (f" {name!r}" if name else "")
        return f"phase {'.'.join(map(str, self.place))} ({kind})"


def joined(steps: Sequence[PlacedPhase]) -> list[PlacedPhase]:
    """Drop the departure of a nested problem that starts where the phases before it arrive."""
    kept: list[PlacedPhase] = []
    for step in steps:
        starts_a_piece = len(step.place) > 1 and step.place[-1] == 1
        has_arrived = any(s.phase.arrives for s in kept)
        if not (starts_a_piece and has_arrived and step.phase.claim == "Departure"):
            kept.append(step)
    return kept


def check(steps: Sequence[PlacedPhase], model: Model) -> None:
    names: set[str] = set()
    instant: list[Phase] = []
    for number, step in enumerate(steps):
        phase = step.phase
        with error_context(step.label):
            check_fields(phase)
            phase.check(model)
            if phase.name is not None and (phase.name in names or not isinstance(phase.name, str)):
                raise InputError("a name must be text, and no other phase's")
            names.update([phase.name] if phase.name else [])
            phase.check_place(instant, number == 0, number == len(steps) - 1)
        instant = [phase] if phase.takes_time else [*instant, phase]
    if not any(step.phase.takes_time for step in steps):
        raise InputError("a problem needs a Coast or a Stay, or no time passes in it")
