"""The parts of a summary that several kinds of mission share."""

import math
from typing import Any

from moonshoot.dynamics import Epoch, State
from moonshoot.dynamics.states import apsides, inverse_axis
from moonshoot.problems import Launch, Solution
from moonshoot.problems.core import Window
from moonshoot.problems.spec import times_of


def iso(time: float) -> str:
    return Epoch(time).iso(digits=6)


def departure_summary(state: State) -> dict[str, Any]:
    vectors = {"position_km": state.position_km, "velocity_km_s": state.velocity_km_s}
    return {"epoch_tdb": iso(state.epoch.tdb_s), **vectors}


def window_summary(window: Window | None) -> list[str] | None:
    return None if window is None else list(map(iso, times_of(window)))


def launch_summary(launch: Launch) -> dict[str, Any]:
    return {
        "window_tdb": window_summary(launch.window),
        "altitude_km": launch.altitude_km,
        "inclination_deg": launch.inclination_deg,
        "apogee_altitude_km": launch.apogee_altitude_km,
        "c3_km2_s2": launch.c3_km2_s2,
        "max_c3_km2_s2": finite(launch.max_c3_km2_s2),
    }


def launched(solution: Solution) -> dict[str, Any]:
    """The keys of a solution that starts with a `Launch`."""
    path, gm = solution.trajectory, solution.model.gm("earth")
    state = path.segments[0].states[0]
    return {
        "injection_m_s": solution.injection_m_s,
        "insertion_m_s": solution.insertion_m_s,
        "launch": {
            "epoch_tdb": iso(path.start_time),
            "c3_km2_s2": -gm * float(inverse_axis(gm, state)),
            "apogee_altitude_km": finite(apsides(gm, state)[1] - solution.model.radius("earth")),
        },
    }


def finite(number: Any) -> Any:
    """JSON has no infinity."""
    return float(number) if math.isfinite(number) else None
