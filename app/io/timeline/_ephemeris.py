"""The one reading of a file. States, guesses, exports and verdicts are all views of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from moonshoot.common import InputError
from moonshoot.dynamics import EphemerisModel, Epoch, Segment
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import burns_of

from ._coasts import SAME_TIME_S, RecordedCoast, beside_records, coasts_of, forces_of, inside
from ._firings import firings_in, sampled
from ._jumps import Jump, jump_of
from ._plan import require_short
from ._records import FilePiece
from ._statements import Statements
from ._stretches import Stretch, unbroken_runs

# Dates are often printed to the millisecond, so an end may be missed by that much.
MEETING_S = 1e-3
# A smaller change of velocity at a boundary would be listed as 0.000 m/s.
NO_BURN_M_S = 5e-4
# The forces of an exact piece are told from this many arcs, which last ten minutes in all.
_TRIAL_ARCS = 8
_ALL_TRIAL_ARCS_S = 600.0


class Turn(NamedTuple):
    """The span over which one piece holds."""

    start: float
    stop: float
    piece: FilePiece


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """The pieces of one object, in the order of the file.

    Where pieces overlap, one that calls the time usable holds, and among equals the later in the
    file. At a boundary the state is the one after it.
    """

    name: str
    pieces: Sequence[FilePiece]
    comments: Sequence[str] = ()
    object_id: str = ""

    @cached_property
    def stated(self) -> Statements:
        return Statements(self.comments)

    def require_short(self) -> None:
        ends = [time for piece in self.pieces for time in piece.span]
        require_short(min(ends), max(ends))

    @property
    def first(self) -> tuple[float, Array]:
        """The time of the file's first record, and the state that holds then."""
        piece = self.pieces[0]
        time = piece.span[0]
        # A burn at the very start comes after the first state.
        if any(turn.piece is piece and turn.start == time for turn in self.turns):
            return time, piece.from_earth.states[0]
        return time, self.state_at(time)

    def state_at(self, time: float) -> Array:
        return self.state_in(self.turn_at(time), time)

    def warn_if_doubtful(self, time: float = math.inf) -> None:
        """Where a file's states up to that time may not be the ones that its author meant."""

    def jump_around(self, time: float) -> Jump | None:
        """The jump in position, if any, between the two records on either side of a time."""
        piece = self.turn_at(time).piece
        if not beside_records(piece.records, np.array([time]))[1][0]:
            return None
        shifts = (jump for jump in self._coasts(piece)[1] if not jump.is_burn)
        return next((jump for jump in shifts if jump.start.tdb_s < time < jump.stop.tdb_s), None)

    @cached_property
    def stretches(self) -> list[Stretch]:
        """In order of time and without overlap, split at every jump, ignition and cut-off."""
        found = []
        for stretch in self._between_jumps:
            start, stop, coast, _ = stretch
            if coast.piece.thrust and start < stop:
                known = coast.between(start, stop)
                found.append(stretch._replace(firings=[replace(known, thrust=coast.piece.thrust)]))
            else:
                found += stretch.split_by(self._unstated_firings.get(start, []) * (start < stop))
        return found

    @cached_property
    def jumps(self) -> list[Jump]:
        """In order of time: those within pieces, those where two meet, and the finite burns."""
        found = [
            jump
            for start, stop, piece in self.turns
            for jump in self._coasts(piece)[1]
            if start < jump.epoch.tdb_s <= stop
        ]
        for before, after in pairwise(self.turns):
            if after.start - before.stop <= MEETING_S:
                change = self.state_in(after, after.start) - self.state_in(before, before.stop)
                jump = jump_of((after.start,) * 3, change)
                if jump.dv_m_s >= NO_BURN_M_S or not jump.is_burn:
                    found.append(jump)
        return sorted([*found, *self.finite_burns], key=lambda jump: jump.epoch)

    @cached_property
    def finite_burns(self) -> list[Jump]:
        """One for each unbroken run of firings, whether or not the file states their thrust."""
        found = []
        for run in unbroken_runs(self.firings, MEETING_S):
            ((start, stop, dvs),) = burns_of(run)
            total = dvs.sum(axis=0)
            total *= norm(dvs, axis=1).sum() / max(norm(total), np.finfo(float).tiny)
            found.append(jump_of(((start + stop) / 2, start, stop), np.pad(total, (3, 0))))
        return found

    @property
    def impulses(self) -> list[Jump]:
        return [jump for jump in self.jumps if jump.is_burn and jump not in self.finite_burns]

    @property
    def firings(self) -> list[Segment]:
        """In order of time, each with one steady thrust."""
        return [firing for stretch in self.stretches for firing in stretch.firings]

    @cached_property
    def forces(self) -> EphemerisModel | None:
        """Those that it states, or else those that fit it best. None if it is not to be flown."""
        if self.stated.are_ours:
            return self.stated.model
        parts: list[Segment] = []
        for start, stop, coast, _ in self._unexplained:
            # An exact piece has no records to fly between, so short arcs along it stand in.
            firsts = np.linspace(start, stop, _TRIAL_ARCS, endpoint=False)
            arcs = firsts[:, None] + [0, min(_ALL_TRIAL_ARCS_S, stop - start) / _TRIAL_ARCS]
            trials = (Segment(arc, coast.states_at(arc)) for arc in arcs if arc[0] < arc[1])
            parts += trials if coast.piece.exact else [coast.records]
        return forces_of(parts) if parts else None

    def declared(self) -> list[Segment]:
        """The same path with only the file's own boundaries, so that `verify` sees what it hides.

        The propagator has no part in it, unless a boundary falls between two records.
        """
        segments = []
        for turn in self.turns:
            start, stop, piece = turn
            if piece.exact:
                sampled = self._coasts(piece)[0][0].between(start, stop)
                segments.append(replace(sampled, thrust=piece.thrust))
                continue
            times = np.union1d([start, stop], inside(piece.records.times, start, stop))
            states = beside_records(piece.from_earth, times)[0]
            states[[0, -1]] = [self.state_in(turn, time) for time in (start, stop)]
            segments.append(Segment(times, states, piece.thrust))
        return segments

    @cached_property
    def _between_jumps(self) -> list[Stretch]:
        found = []
        for start, stop, piece in self.turns:
            for coast in self._coasts(piece)[0]:
                first, last = coast.records.times[[0, -1]].tolist()
                if max(first, start) < min(last, stop) or start <= first == last <= stop:
                    found.append(Stretch(max(first, start), min(last, stop), coast))
        return found

    @cached_property
    def _unexplained(self) -> list[Stretch]:
        """Those that could have a thrust which the file does not state."""
        return [
            stretch
            for stretch in self._between_jumps
            for piece in [stretch.coast.piece]
            if stretch.start < stretch.stop and not (piece.thrust or piece.is_computed)
            if piece.exact or stretch.coast.model
        ]

    @cached_property
    def _unstated_firings(self) -> dict[float, list[Segment]]:
        """By the start of their stretch. A stated force that we cannot fly would pass for them."""
        if not self._unexplained or (model := self.forces) is None:
            return {}
        if self.stated.are_ours and self.stated.other_forces:
            return {}
        parts = [
            sampled(model, coast, start, stop) if coast.piece.exact else coast.within(start, stop)
            for start, stop, coast, _ in self._unexplained
        ]
        known = {burn for stretch in self._unexplained for burn in stretch.coast.burns}
        found = firings_in(model, parts, list(known))
        return {stretch.start: own for stretch, own in zip(self._unexplained, found, strict=True)}

    @cached_property
    def _coasts(self) -> Callable[[FilePiece], tuple[list[RecordedCoast], list[Jump]]]:
        return cache(coasts_of)

    def state_in(self, turn: Turn, time: float) -> Array:
        """On that turn's side of a boundary. A record needs no search for jumps."""
        _, stop, piece = turn
        states, is_between = beside_records(piece.from_earth, wanted := np.array([time]))
        if is_between[0] or piece.exact:
            first, *later = self._coasts(piece)[0]
            begun = [c for c in later if c.records.times[0] <= min(time + SAME_TIME_S, stop)]
            states = [first, *begun][-1].states_at(wanted)
        return np.asarray(states[0])

    @cached_property
    def turns(self) -> list[Turn]:
        """Which piece holds when. A lone record stands only where it interrupts no other."""
        spans = np.array([piece.span for piece in self.pieces])
        usable = np.array([piece.usable or piece.span for piece in self.pieces])
        usable = usable.clip(spans[:, :1], spans[:, 1:])
        edges = np.unique([spans, usable])
        owners = np.full(len(edges) - 1, -1)
        for claims in (spans, usable):
            for number, (first, last) in enumerate(np.searchsorted(edges, claims).tolist()):
                owners[first:last] = number
        changes = np.flatnonzero(np.diff(owners, prepend=-2, append=-2))
        held = [(edges[a], edges[b], owners[a]) for a, b in pairwise(changes) if owners[a] >= 0]
        for number in np.flatnonzero(spans[:, 0] == spans[:, 1]).tolist():
            at = int(np.searchsorted(edges, time := spans[number, 0]))
            if not (0 < at < len(owners) and owners[at - 1] == owners[at] >= 0):
                held.append((time, time, number))
        return [Turn(float(a), float(b), self.pieces[number]) for a, b, number in sorted(held)]

    def turn_at(self, time: float) -> Turn:
        """The one that covers a time, or all but reaches it. Any other time is refused."""
        turns = self.turns
        misses = np.array([max(turn.start - time, time - turn.stop, 0.0) for turn in turns])
        if len(covering := np.flatnonzero(misses <= SAME_TIME_S)):
            return turns[covering[-1]]
        nearest = turns[len(turns) - 1 - int(misses[::-1].argmin())]
        if misses.min() <= max(MEETING_S, reach := nearest.piece.reach_s):
            return nearest
        first = Epoch(turns[0].start - reach)
        last = Epoch(turns[-1].stop + reach)
        asked = Epoch(time)
        if first == last:
            raise InputError(f"it has a state only at {first}, and not at {asked}")
        if not first < asked < last:
            raise InputError(f"it runs from {first} to {last}, and not to {asked}")
        before = max(turn.stop for turn in turns if turn.stop < time)
        after = min(turn.start for turn in turns if turn.start > time)
        raise InputError(
            f"{asked} is between two segments, which end at {Epoch(before)} and start at "
            f"{Epoch(after)}"
        )
