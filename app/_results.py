"""What a run found, and its summary."""

from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from moonshoot._kinds import KINDS, kind_of
from moonshoot._kinds.tables import iso
from moonshoot._verify import Verdict
from moonshoot.dynamics import eclipses
from moonshoot.dynamics._calendar import utc_date
from moonshoot.problems import Solution
from moonshoot.problems._daily import DailyMission
from moonshoot.problems._mission import Mission
from moonshoot.problems._search import Candidate, Survey

FORMAT = 1


class Entry(NamedTuple):
    """A converged candidate, its OEM, and the verdict on that very text."""

    candidate: Candidate
    oem: str
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class Results:
    """The flyable solutions of a mission: one per family or per date, cheapest first.

    `directory` is where they were written, if anywhere. A run that was interrupted is not
    `complete`.
    """

    name: str
    mission: Mission = field(repr=False)
    complete: bool
    _entries: tuple[Entry, ...] = field(repr=False)
    _survey: Survey = field(repr=False)
    directory: Path | None = None

    @property
    def solutions(self) -> tuple[Solution, ...]:
        return tuple(entry.candidate.solution for entry in self._entries)

    @property
    def failures(self) -> dict[str, str]:
        """For a mission that is designed date by date, why a date has no solution."""
        return dict(sorted(self._survey.failures.items()))

    def __str__(self) -> str:
        rows = table(self)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(
            lines + [f"No solution for {d}: {why}" for d, why in self.failures.items()]
        )


def table(results: Results) -> list[tuple[str, ...]]:
    """A header, and a row per solution."""
    rows = [_row(rank, solution) for rank, solution in enumerate(results.solutions, 1)]
    return [tuple(rows[0]), *(tuple(row.values()) for row in rows)] if rows else []


def _row(rank: int, solution: Solution) -> dict[str, str]:
    row = {"#": str(rank), "delta-v m/s": f"{solution.dv_total_m_s:.2f}"}
    if solution.insertion_m_s is not None:
        row["insertion m/s"] = f"{solution.insertion_m_s:.2f}"
    if solution.injection_m_s is not None:
        row["launcher m/s"] = f"{solution.injection_m_s:.1f}"
        row["launch"] = utc_date(solution.trajectory.start_time)
    flybys = (f"{flyby.day:.0f}" for flyby in solution.flybys if flyby.body == "moon")
    return row | {
        "days": f"{solution.tof_days:.1f}",
        "arrival": utc_date(solution.arrival_time),
        "burns m/s": " + ".join(f"{burn.dv_m_s:.2f}" for burn in solution.burns) or "none",
        "Moon flybys, day": ", ".join(flybys) or "none",
    }


def oem_name(rank: int) -> str:
    return f"solution-{rank:02d}.oem"


def summary(results: Results) -> dict[str, Any]:
    """The contents of `summary.json`."""
    mission = results.mission
    kind, model = KINDS[kind_of(mission)], mission._model
    described = kind.describe(mission)
    return {
        "format": FORMAT,
        "kind": kind_of(mission),
        "name": results.name,
        "moonshoot": version("moonshoot"),
        "complete": results.complete,
        "model": {"ephemeris": "DE440", "bodies": model.bodies, "j2": model.j2},
        **described,
        "limits": described.get("limits", {})
        | {
            "max_tof_days": mission.max_tof_days,
            "first_burn_after_hours": mission.first_burn_after_hours,
            "min_moon_altitude_km": mission._floors_km["moon"],
            "min_earth_altitude_km": mission._floors_km["earth"],
        },
        **kind.findings(results._survey),
        **({"failures": results.failures} if isinstance(mission, DailyMission) else {}),
        "solutions": [
            _solution(rank, entry) | kind.details(entry.candidate)
            for rank, entry in enumerate(results._entries, 1)
        ],
    }


def _solution(rank: int, entry: Entry) -> dict[str, Any]:
    solution, verdict = entry.candidate.solution, entry.verdict
    return {
        "dv_total_m_s": solution.dv_total_m_s,
        "tof_days": solution.tof_days,
        "trajectory": oem_name(rank),
        "status": solution.status,
        "arrival_epoch_tdb": iso(solution.arrival_time),
        "stay_days": verdict.days - solution.tof_days if solution.insertion_m_s is None else 0.0,
        "predicted_dv_m_s": entry.candidate.guess.predicted_dv_m_s,
        "burns": [_record(burn) for burn in solution.burns],
        "flybys": [_record(flyby) for flyby in solution.flybys],
        "eclipses": [
            _record(eclipse) | {"day": solution._day(eclipse.time)}
            for eclipse in eclipses(solution.trajectory)
        ],
        "verification": {
            "hidden_dv_m_s": verdict.hidden_dv_m_s,
            "worst_position_gap_km": verdict.worst_position_gap_km,
            "lowest_earth_altitude_km": verdict.lowest_earth_altitude_km,
            "lowest_moon_altitude_km": verdict.lowest_moon_altitude_km,
        },
    }


def _record(event: Any) -> dict[str, Any]:
    fields = event._asdict()
    return {"epoch_tdb": iso(fields.pop("time")), **fields}
