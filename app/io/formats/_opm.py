"""An OPM that states its forces and the states to expect, as ours do, flown with its manoeuvres.

Any other OPM is a lone state, since nothing tells what forces its manoeuvres were designed under.
"""

import math
import warnings
from functools import cached_property

import numpy as np

from moonshoot.common import InputError, error_context
from moonshoot.dynamics import Epoch, Segment, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.ephemeris import EARTH
from moonshoot.io.timeline import (
    FOLLOWS_KM,
    MAX_BURNS,
    NO_PAUSE_S,
    Ephemeris,
    FilePiece,
    FlightPlan,
    PlannedBurn,
    Statements,
    frame_of,
    mass_comment,
    require_short,
    thrust_comment,
)

from ._ccsds import Message, MessageSegment, quantity

_IGNITION = "MAN_EPOCH_IGNITION"
_DVS = "MAN_DV_1", "MAN_DV_2", "MAN_DV_3"
_KEYS = _IGNITION, "MAN_DURATION", "MAN_DELTA_MASS", "MAN_REF_FRAME", *_DVS
_SPEEDS = {"km/s": 1.0, "m/s": 1e-3}


class FlownOpm(Message):
    """The flight is made when it is first needed, so that the first state costs nothing.

    A time at which the flight has left the expected states gets a warning.
    """

    def __init__(self, lone: Message, notes: Statements) -> None:
        vars(self).update(name=lone.name, object_id=lone.object_id)
        self._lone, self._notes = lone, notes
        (self._segment,) = lone.segments

    @property
    def first(self) -> tuple[float, Array]:
        return self._lone.first

    @cached_property
    def comments(self) -> list[str]:
        has_mass = "MASS" in self._segment.block.keys and not self._notes.has_placeholder_mass
        mass = [mass_comment(self._plan.mass_kg)] * has_mass
        return list(dict.fromkeys([*self._notes.lines(), *mass]))

    @cached_property
    def pieces(self) -> list[FilePiece]:
        return [
            FilePiece(
                Segment(segment.times, segment.states),
                EARTH,
                exact=Trajectory(self._flight.model, [segment]).states_at,
                comments=(thrust_comment(segment),) if segment.thrust else (),
                is_computed=True,
            )
            for segment in self._flight.segments
        ]

    @cached_property
    def segments(self) -> list[MessageSegment]:
        return [self._segment._replace(pieces=self.pieces)]

    def trajectory(self) -> Trajectory:
        self.warn_if_doubtful()
        return self._flight

    def warn_if_doubtful(self, time: float = math.inf) -> None:
        last, reason = self._trusted
        if reason and time > last + NO_PAUSE_S:
            warnings.warn(
                f"flown from its one state, the OPM has the states that it expects only until "
                f"{Epoch(last)}: {reason}. Use the trajectory's OEM after that",
                stacklevel=2,
            )

    @cached_property
    def _trusted(self) -> tuple[float, str]:
        """The last expected state that the flight passes, and what happens after that."""
        last, flight = self._plan.start, self._flight
        for time, state in self._notes.expected_states:
            if time > flight.end_time + NO_PAUSE_S:
                return last, f"it cannot be flown beyond {Epoch(flight.end_time)}"
            if time >= flight.start_time:
                km = math.dist(flight.states_at(min(time, flight.end_time))[:3], state[:3])
                if km > FOLLOWS_KM:
                    return last, f"at {Epoch(time)} it is {km:,.3f} km off"
                last = time
        return last, ""

    @cached_property
    def _flight(self) -> Trajectory:
        return Trajectory(self._plan.model, self._plan.flown())

    @cached_property
    def _plan(self) -> FlightPlan:
        block, (start, state) = self._segment.block, self.first
        if block.manoeuvres and "MASS" not in block.keys:
            raise InputError("it has manoeuvres, but no MASS")
        mass_kg = quantity(block.keys, "MASS", {"kg": 1.0}) if "MASS" in block.keys else 1.0
        burns, free, left_kg = [], start, mass_kg
        for count, found in enumerate(_grouped(block.manoeuvres), 1):
            with error_context(f"manoeuvre {count}"):
                burns.append(burn := _burn(found, self._segment.scale))
                if burn.time < free - NO_PAUSE_S:
                    raise InputError(f"it starts before {Epoch(free)}, when what precedes it ends")
                if not (left_kg := left_kg + burn.mass_change_kg) > 0:
                    raise InputError("its MAN_DELTA_MASS leaves none of the MASS")
                free = burn.time + burn.duration_s
        end = max(time for time, _ in self._notes.expected_states)
        end = free if free > end + NO_PAUSE_S else end
        require_short(start, end)
        return FlightPlan(self._notes.model, start, state, mass_kg, tuple(burns), end)


def with_any_flight(message: Ephemeris) -> Ephemeris:
    if not isinstance(message, Message) or len(message.pieces) != 1:
        return message
    block = message.segments[0].block
    notes = Statements([*message.comments, *block.comments])
    is_flown = block.kind == "OPM" and notes.are_ours and notes.expected_states
    return FlownOpm(message, notes) if is_flown else message


def _grouped(entries: list[tuple[str, str]]) -> list[dict[str, str]]:
    manoeuvres: list[dict[str, str]] = []
    for key, value in entries:
        if not manoeuvres or key == _IGNITION or key in manoeuvres[-1]:
            manoeuvres.append({})
        manoeuvres[-1][key] = value
    if len(manoeuvres) > MAX_BURNS:
        raise InputError(f"it has {len(manoeuvres):,} manoeuvres, and the limit is {MAX_BURNS:,}")
    return manoeuvres


def _burn(keys: dict[str, str], scale: str) -> PlannedBurn:
    for key in (key for key in _KEYS if key not in keys):
        raise InputError(f"it has no {key}")
    if not _is_eme2000(frame := keys["MAN_REF_FRAME"]):
        raise InputError(f"its MAN_REF_FRAME is {frame!r:.40}, and only EME2000 is flown")
    burn = PlannedBurn(
        Epoch.parse(keys[_IGNITION], scale).tdb_s,
        quantity(keys, "MAN_DURATION", {"s": 1.0}),
        np.array([quantity(keys, key, _SPEEDS) for key in _DVS]),
        quantity(keys, "MAN_DELTA_MASS", {"kg": 1.0}),
    )
    if burn.duration_s < 0 or burn.mass_change_kg > 0:
        raise InputError("its MAN_DURATION may not be negative, nor its MAN_DELTA_MASS positive")
    is_impulse = burn.duration_s <= NO_PAUSE_S or not burn.dv_km_s.any()
    if not (is_impulse or burn.mass_change_kg):
        raise InputError("it has a duration, so its MAN_DELTA_MASS must be negative")
    return burn._replace(duration_s=0.0) if is_impulse else burn


def _is_eme2000(name: str) -> bool:
    try:
        return frame_of(name) == "EME2000"
    except InputError:
        return False
