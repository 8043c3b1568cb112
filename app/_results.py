"""What a run found, and its summary."""

from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from moonshoot._verify import Verdict
from moonshoot.dynamics import Epoch
from moonshoot.problems import Rideshare, Solution
from moonshoot.problems._search import Candidate, Survey

FORMAT = 1


class Entry(NamedTuple):
    """A converged candidate, its OEM, and the verdict on that very text."""

    candidate: Candidate
    oem: str
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class Results:
    """The flyable solutions of a mission: one per family, cheapest first.

    `directory` is where they were written, if anywhere. A run that was interrupted is not
    `complete`.
    """

    name: str
    mission: Rideshare = field(repr=False)
    complete: bool
    _entries: tuple[Entry, ...] = field(repr=False)
    _survey: Survey = field(repr=False)
    directory: Path | None = None

    @property
    def solutions(self) -> tuple[Solution, ...]:
        return tuple(entry.candidate.solution for entry in self._entries)

    def __str__(self) -> str:
        rows = [TABLE_HEADER, *table_rows(self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


TABLE_HEADER = "#", "delta-v m/s", "days", "arrival", "burns m/s", "Moon flybys, day"


def table_rows(results: Results) -> list[tuple[str, ...]]:
    return [
        (
            str(rank),
            f"{solution.dv_total_m_s:.2f}",
            f"{solution.tof_days:.1f}",
            Epoch(solution.arrival_time).iso()[:10],
            " + ".join(f"{burn.dv_m_s:.2f}" for burn in solution.burns) or "none",
            ", ".join(f"{f.day:.0f}" for f in solution.flybys if f.body == "moon") or "none",
        )
        for rank, solution in enumerate(results.solutions, 1)
    ]


def oem_name(rank: int) -> str:
    return f"solution-{rank:02d}.oem"


def summary(results: Results) -> dict[str, Any]:
    """The contents of `summary.json`."""
    mission, stay = results.mission, results.mission.stay
    return {
        "format": FORMAT,
        "kind": "rideshare",
        "name": results.name,
        "moonshoot": version("moonshoot"),
        "complete": results.complete,
        "model": {"ephemeris": "DE440", "bodies": mission.problem.model.bodies, "j2": False},
        "departure": {
            "epoch_tdb": _iso(mission.departure.epoch),
            "position_km": mission.departure.position_km,
            "velocity_km_s": mission.departure.velocity_km_s,
        },
        "target": {
            "family": "halo",
            "point": stay.orbit.point,
            "branch": stay.orbit.branch,
            "period_days": stay.orbit.period_days,
            "occurrence": stay.orbit.occurrence,
            "tolerance_km": stay._radius_km,
        },
        "limits": {
            "max_tof_days": mission.max_tof_days,
            "first_burn_after_hours": mission.first_burn_after_hours,
            "min_moon_altitude_km": mission.min_moon_altitude_km,
            "min_earth_altitude_km": mission.min_earth_altitude_km,
        },
        "solutions": [_solution(rank, entry) for rank, entry in enumerate(results._entries, 1)],
    }


def _solution(rank: int, entry: Entry) -> dict[str, Any]:
    solution, verdict = entry.candidate.solution, entry.verdict
    return {
        "dv_total_m_s": solution.dv_total_m_s,
        "tof_days": solution.tof_days,
        "trajectory": oem_name(rank),
        "status": solution.status,
        "arrival_epoch_tdb": _iso(Epoch(solution.arrival_time)),
        "stay_days": verdict.days - solution.tof_days,
        "predicted_dv_m_s": entry.candidate.guess.predicted_dv_m_s,
        "burns": [_record(burn) for burn in solution.burns],
        "flybys": [_record(flyby) for flyby in solution.flybys],
        "verification": {
            "hidden_dv_m_s": verdict.hidden_dv_m_s,
            "worst_position_gap_km": verdict.worst_position_gap_km,
            "lowest_earth_altitude_km": verdict.lowest_earth_altitude_km,
            "lowest_moon_altitude_km": verdict.lowest_moon_altitude_km,
        },
    }


def _record(event: Any) -> dict[str, Any]:
    fields = event._asdict()
    return {"epoch_tdb": _iso(Epoch(fields.pop("time"))), **fields}


def _iso(epoch: Epoch) -> str:
    return epoch.iso(digits=6)
