"""What each kind of mission adds to `summary.json`, to the printed table and to the directory."""

import math
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from moonshoot.common.display import counted
from moonshoot.dynamics import Apoapsis, EphemerisModel, Epoch, Periapsis, State
from moonshoot.dynamics.states import apsides, inverse_axis, momentum, to_frame
from moonshoot.dynamics.time import utc_date
from moonshoot.initial_guess.patching import Route
from moonshoot.initial_guess.periodic import GraphEnd
from moonshoot.initial_guess.phasing import LoopGuess
from moonshoot.initial_guess.resonant import ecliptic_argument_deg, measured
from moonshoot.initial_guess.tisserand import Closed
from moonshoot.io.writers import orbits_text
from moonshoot.problems import Flyby, Launch, Solution, Stay
from moonshoot.problems.core import Window
from moonshoot.problems.generators import Checked, Drafted, RouteWithin, graph_ends
from moonshoot.problems.methods import Survey, cheapest_within, transfer_days
from moonshoot.problems.phases import PAD_KEYS
from moonshoot.problems.search import Candidate
from moonshoot.problems.spec import DATED, times_of
from moonshoot.problems.targets import as_target

# The launch and the injection are at perigees. An hour away, a search for others misses those two.
CLEAR_OF_PERIGEE_S = 3600
_SOLAR_KM = 800_000.0  # The Sun reshapes an orbit whose apogee is beyond this.


@dataclass(frozen=True)
class Kind:
    """A mission, its search and its best solutions. A rideshare has no more to tell than this."""

    mission: Any
    survey: Survey
    best: list[Candidate]

    def describe(self) -> dict[str, Any]:
        """The keys that tell what was asked for."""
        return self._start() | {"target": self.mission.target.summary()}

    def details(self, candidate: Candidate) -> dict[str, Any]:
        """The keys of one solution."""
        return {}

    def findings(self) -> dict[str, Any]:
        """The keys of the whole search."""
        return {}

    def remarks(self) -> list[str]:
        """The lines that follow the printed table."""
        return []

    def attachments(self) -> dict[str, str]:
        """More files for the run's directory, by name."""
        return {}

    def target_name(self) -> str:
        return str(as_target(self.mission.spec.legs[-1].destination))

    def _start(self) -> dict[str, Any]:
        start = self.mission.spec.legs[0].start
        if isinstance(start, State):
            vectors = {"position_km": start.position_km, "velocity_km_s": start.velocity_km_s}
            return {"departure": {"epoch_tdb": iso(start.epoch.tdb_s), **vectors}}
        if isinstance(start, Launch):
            return {"launch": _launch(start)}
        return {"start": as_target(start.target).summary() | _window(start.window)}


class _LowEnergy(Kind):
    def describe(self) -> dict[str, Any]:
        return super().describe() | {"route": self.mission.route}

    def details(self, candidate: Candidate) -> dict[str, Any]:
        if isinstance(candidate.guess, Drafted):
            return _launched(candidate.solution) | _unsketched(candidate.solution)
        if not isinstance(guess := candidate.guess, Closed):
            return _launched(candidate.solution)
        sketch = guess.sketch
        moves = [move._replace(apogee_km=finite(move.apogee_km)) for move in sketch.moves]
        return _launched(candidate.solution) | {
            "route": sketch.route,
            "sketch": {
                "perigee_km": sketch.perigee_km,
                "apogee_km": finite(sketch.apogee_km),
                "moves": [move._asdict() for move in moves],
                "time_gap_days": guess.time_gap_days,
                "gaps": [gap._asdict() for gap in guess.gaps],
            },
        }


class _Phasing(Kind):
    def describe(self) -> dict[str, Any]:
        return {
            "launch": _launch(self.mission.launch) | {"longitude_deg": self.mission.longitude_deg},
            "arrival": _window(self.mission.target.window),
            "target": self.mission.target.summary(),
        }

    def details(self, candidate: Candidate) -> dict[str, Any]:
        solution, guess = candidate.solution, candidate.guess
        assert isinstance(guess, LoopGuess)
        path, model, injection = solution.trajectory, solution.model, solution.events["injection"]
        loops = path.between(path.start_time + CLEAR_OF_PERIGEE_S, injection + CLEAR_OF_PERIGEE_S)

        def nearest_km(body: str) -> float:
            times = np.append(loops.find(Periapsis(body)).times, injection)
            offsets = model.to_body(body, times, loops.states_at(times))
            return float(np.linalg.norm(offsets[:, :3], axis=1).min())

        return _launched(solution) | {
            "date": utc_date(path.start_time),
            "loops": guess.loops,
            "lowest_perigee_altitude_km": nearest_km("earth") - model.radius("earth"),
            "nearest_moon_km": nearest_km("moon"),
        }

    def findings(self) -> dict[str, Any]:
        translunar, site, diagram, sequences = self.survey.found.notes
        state = translunar.trajectory.segments[0].states[0].tolist()
        return {
            "translunar": {
                "epoch_tdb": iso(translunar.trajectory.start_time),
                "position_km": state[:3],
                "velocity_km_s": state[3:],
                "days": translunar.tof_days,
                "injection_m_s": translunar.injection_m_s,
                "insertion_m_s": translunar.insertion_m_s,
                "site_longitude_deg": math.degrees(site.longitude),
            },
            "two_body": {
                "initial_period_days": diagram.initial_period_days,
                "translunar_period_days": diagram.translunar_period_days,
                "least_dv_m_s": diagram.least_dv_m_s,
                "dates": {
                    date: {
                        "launch_epoch_tdb": iso(sequence.launch.tdb_s),
                        "periods_days": sequence.periods_days,
                        "dv_total_m_s": sequence.dv_total_m_s,
                        "is_minimal": sequence.is_minimal,
                        "nearest_moon_km": sequence.nearest_moon_km,
                        "avoids_moon": sequence.avoids_moon,
                    }
                    for date, sequence in sequences.items()
                },
            },
            "failures": self.survey.failures,
        }


class _Resonant(Kind):
    def describe(self) -> dict[str, Any]:
        mission, limits = self.mission, ("lifetime_years", "min_perigee_km", "max_perigee_km")
        return self._start() | {
            "flyby": _window(mission.flyby_window),
            "target": {
                "family": "resonant",
                "resonance": mission.target.resonance,
                "perigee_km": mission.perigee_km,
                "kozai": mission.kozai,
            },
            "limits": {name: finite(getattr(mission, name)) for name in limits},
            "allowances_m_s": {name: float(size) for name, size in mission.allowances_m_s.items()},
        }

    def details(self, candidate: Candidate) -> dict[str, Any]:
        solution, checked, model = candidate.solution, candidate.guess, candidate.solution.model
        assert isinstance(checked, Checked)
        path, time, flyby = solution.trajectory, solution.arrival_time, solution.events["flyby"]
        state, pole = path.states_at(time), momentum(model.body_states("moon", flyby))
        shape = measured(cast(EphemerisModel, model), checked.orbit, np.asarray(time), state)
        argument_deg = ecliptic_argument_deg(to_frame("ecliptic", time, state))
        life = (field.name for field in fields(checked.life) if field.name != "survives")
        return _launched(solution) | {
            "date": utc_date(flyby),
            "orbit": {
                "perigee_km": float(apsides(model.gm("earth"), state)[0]),
                **{name: float(value) for name, value in shape._asdict().items()},
                "ecliptic_argument_deg": float(argument_deg),
                "ascending": bool(path.states_at((3 * flyby + time) / 4)[:3] @ pole > 0),
            },
            "lifetime": {name: finite(getattr(checked.life, name)[0]) for name in life},
            "times_steered": checked.steered,
        }

    def findings(self) -> dict[str, Any]:
        return {"failures": self.survey.failures}

    def target_name(self) -> str:
        return str(self.mission.target)


class _OrbitGraph(Kind):
    def describe(self) -> dict[str, Any]:
        (start, goal), epoch = graph_ends(*self.mission.spec.legs), self.mission.epoch
        return {
            "start": self._end(start),
            "goal": self._end(goal),
            "epoch_tdb": epoch and iso(DATED.time_of(epoch)),
            "limits": {"within_days": self.mission.within_days},
        }

    def details(self, candidate: Candidate) -> dict[str, Any]:
        solution, legs = candidate.solution, []
        if isinstance(candidate.guess, RouteWithin):
            route, unit_m_s = candidate.guess.route, solution.model.speed_unit_m_s
            jumps = [math.hypot(*dv) * unit_m_s for _, dv in route.trajectory.impulses]
            for leg, dv in zip(route.legs, [0.0, *jumps], strict=True):
                coast = {"name": leg.name, "periodic": leg.is_periodic, "days": leg.days}
                legs.append(coast | {"entry_dv_m_s": dv})
        return {"transfer_days": transfer_days(solution), "route": legs}

    def findings(self) -> dict[str, Any]:
        return {"graph": self.survey.found.notes.size, "within": self._within()}

    def remarks(self) -> list[str]:
        return [
            f"Within {counted(limit['days'], 'day', '.4g')} from first burn to last: "
            + (f"number {limit['rank']}" if limit["rank"] else "none found")
            for limit in self._within()
        ]

    def attachments(self) -> dict[str, str]:
        return {"orbits.json": orbits_text(self.survey.found.notes.orbits)}

    def target_name(self) -> str:
        return str(graph_ends(*self.mission.spec.legs)[1].orbit or "given state")

    def _end(self, end: GraphEnd) -> dict[str, Any]:
        if end.orbit:
            return as_target(end.orbit).summary()
        level = float(self.mission.system.jacobi_constant(end.state))
        return {"state": end.state.tolist(), "period": None, "jacobi_constant": level}

    def _within(self) -> list[dict[str, Any]]:
        found = []
        for days in self.mission.within_days:
            best = cheapest_within(self.best, days)
            rank, cost = (self.best.index(best) + 1, best.cost) if best else (None, None)
            found.append({"days": days, "rank": rank, "dv_total_m_s": cost})
        return found


class _Transfer(Kind):
    def describe(self) -> dict[str, Any]:
        leg = self.mission.spec.flight
        target = leg.target if isinstance(leg.target, Stay) else as_target(leg.destination)
        return self._start() | {
            "via": list(map(_via, leg.via)),
            "target": target.summary(),
            "arrival": _window(leg.arrival_window),
            "limits": {"max_dv_m_s": self.mission.max_dv_m_s},
        }

    def details(self, candidate: Candidate) -> dict[str, Any]:
        solution = candidate.solution
        return {
            "family": solution.family,
            "departure_epoch_tdb": iso(solution.departure_time),
            "injection_m_s": solution.injection_m_s,
            "insertion_m_s": solution.insertion_m_s,
            **({} if solution.injection_m_s is None else _launched(solution)),
        }


KINDS = {
    "rideshare": Kind,
    "low-energy": _LowEnergy,
    "phasing": _Phasing,
    "resonant": _Resonant,
    "orbit-graph": _OrbitGraph,
    "transfer": _Transfer,
}


def iso(time: float) -> str:
    return Epoch(time).iso(digits=6)


def utc(time: float) -> str:
    return Epoch(time).iso("UTC", 3)


def finite(number: Any) -> Any:
    """JSON has no infinity."""
    return float(number) if math.isfinite(number) else None


def _window(window: Window | None) -> dict[str, Any]:
    return {"window_tdb": None if window is None else list(map(iso, times_of(window)))}


def _via(via: Stay | Flyby) -> dict[str, Any]:
    if isinstance(via, Stay):
        return via.summary() | {"stay_days": [via.min_days, via.max_days]} | _window(via.window)
    heights = [via.min_altitude_km, finite(via.max_altitude_km)]
    flyby = {"family": "flyby", "body": via.body, "altitude_km": heights, "powered": via.powered}
    return flyby | _window(via.window)


def _launch(launch: Launch) -> dict[str, Any]:
    pad = {name: getattr(launch, name) for name in PAD_KEYS if launch.has_pad}
    return (
        _window(launch.window)
        | pad
        | {
            "altitude_km": launch.altitude_km,
            "inclination_deg": launch.inclination_deg,
            "apogee_altitude_km": launch.apogee_altitude_km,
            "c3_km2_s2": launch.c3_km2_s2,
            "max_c3_km2_s2": finite(launch.max_c3_km2_s2),
        }
    )


def _unsketched(solution: Solution) -> dict[str, Any]:
    """A chain of flybys has no moves on the graph, so its route is read off its path."""
    path, gm = solution.trajectory, solution.model.gm("earth")
    marks = [(time, "flyby") for time in Route.of(path).flyby_times]
    apogees = path.between(path.start_time, solution.arrival_time).find(Apoapsis("earth"))
    is_solar = np.linalg.norm(apogees.states[:, :3], axis=1) > _SOLAR_KM
    marks += [(time, "sun") for time in apogees.times[is_solar].tolist()]
    low, high = apsides(gm, path.segments[0].states[0])
    sketch = {"perigee_km": float(low), "apogee_km": finite(high), "time_gap_days": 0.0}
    route = [*(move for _, move in sorted(marks)), "capture"]
    return {"route": route, "sketch": sketch | {"moves": [], "gaps": []}}


def _launched(solution: Solution) -> dict[str, Any]:
    """The keys of a solution that starts with a `Launch`."""
    path, gm = solution.trajectory, solution.model.gm("earth")
    state, pad = path.segments[0].states[0], {}
    if liftoff := solution.liftoff:
        pad = {"liftoff_utc": utc(liftoff.time), **liftoff._asdict()}
        del pad["time"]
    return {
        "injection_m_s": solution.injection_m_s,
        "insertion_m_s": solution.insertion_m_s,
        "launch": {
            "epoch_tdb": iso(path.start_time),
            "c3_km2_s2": -gm * float(inverse_axis(gm, state)),
            "apogee_altitude_km": finite(apsides(gm, state)[1] - solution.model.radius("earth")),
            **pad,
        },
    }
