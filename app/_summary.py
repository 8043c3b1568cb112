"""The files of a run: its trajectories, and `summary.json`."""

from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from moonshoot._results import Reflown, Results
from moonshoot.initial_guess.frozen import LunarLife
from moonshoot.io.timeline import Verdict
from moonshoot.io.writers import thrust_table_name, thrust_text
from moonshoot.kinds import finite, iso, utc
from moonshoot.problems import Budget, FlownLeg, Percentile, Solution
from moonshoot.problems.missions import Mission
from moonshoot.problems.navigation import (
    SAMPLE_PERCENTS,
    budget_lines,
    how_flown,
    lowest_altitudes_km,
)
from moonshoot.problems.spec import final_stay
from moonshoot.problems.targets import reached

FORMAT = 1
_PERCENTS = 50, 90, 95, 99


def file_name(rank: int, entry: Reflown) -> str:
    return f"solution-{rank:02d}.{'oem' if entry.candidate.solution.model.is_dated else 'csv'}"


def trajectory_files(results: Results) -> dict[str, str]:
    named: dict[str, Reflown] = {}
    for rank, entry in enumerate(results._entries, 1):
        for each in (entry, results._dated.get(entry.candidate)):
            if isinstance(each, Reflown):
                named |= {file_name(rank, each): each} | _named_samples(rank, each)
    tables = {
        thrust_table_name(name): thrust_text(each.candidate.solution.thrust_arcs)
        for name, each in named.items()
        if _has_engine(each.candidate.solution)
    }
    return {name: each.text for name, each in named.items()} | tables


def _named_samples(rank: int, entry: Reflown) -> dict[str, Reflown]:
    suffix = Path(file_name(rank, entry)).suffix
    names = (f"sample-{rank:02d}-p{percent}{suffix}" for percent in SAMPLE_PERCENTS)
    return dict(zip(names, entry.samples, strict=False))


def _has_engine(solution: Solution) -> bool:
    return bool(solution.spacecraft and solution.spacecraft.thrust_n)


def summary(results: Results) -> dict[str, Any]:
    """The contents of `summary.json`."""
    mission, spec, kind = results.mission, results.mission.spec, results._kind
    model, real = spec.search_model, spec.model.summary()
    fields = {key: real[key] for key in ("j2", "earth_degree", "moon_degree", "shadows")}
    described = kind.describe()
    return {
        "format": FORMAT,
        "kind": spec.kind,
        "name": results.name,
        "moonshoot": version("moonshoot"),
        "complete": results.complete,
        "minimise": spec.minimise,
        "model": model.summary() | fields,
        "spacecraft": asdict(spec.spacecraft) if spec.spacecraft else None,
        "navigation": asdict(spec.navigation) if spec.navigation else None,
        **described,
        "limits": described.get("limits", {})
        | {
            "max_tof_days": spec.max_tof_days,
            "first_burn_after_hours": spec.first_burn_after_hours,
            "min_moon_altitude_km": spec.min_moon_altitude_km,
            "min_earth_altitude_km": spec.min_earth_altitude_km,
            "max_burn_hours": finite(spec.max_burn_hours),
            "max_eclipse_hours": finite(spec.max_eclipse_hours),
            "lifetime_years": spec.lifetime_years,
            "max_flybys": spec.max_flybys,
        },
        **kind.findings(),
        **_launch_windows(results),
        "settled": _settled(results),
        "omissions": list(results._survey.found.omissions),
        "front": [
            _on_front(rank, results._entries[rank - 1]) | {"settled": is_settled}
            for rank, is_settled in zip(results._front_ranks, results.settled, strict=True)
        ],
        "solutions": [
            _solution(mission, rank, entry)
            | kind.details(entry.candidate)
            | _dated(results, rank, entry)
            for rank, entry in enumerate(results._entries, 1)
        ],
    }


def _launch_windows(results: Results) -> dict[str, Any]:
    windows = [
        {"opens_utc": utc(opens), "closes_utc": utc(closes), "least_m_s": least}
        for opens, closes, least in results.launch_windows
    ]
    return {"launch_windows": windows} if any(s.liftoff for s in results.solutions) else {}


def _lunar_life(life: LunarLife) -> dict[str, Any]:
    def ends(values: Any) -> list[float]:
        return [float(values.min()), float(values.max())]

    return {
        "years": float(life.years[-1]),
        "perilune_altitude_km": ends(life.perilune_altitudes_km),
        "apolune_latitude_deg": ends(life.apolune_latitudes_deg),
        "mean_semi_major_axis_km": float(life.semi_major_axes_km.mean()),
        "mean_eccentricity": float(life.eccentricities.mean()),
    }


def _leg(leg: FlownLeg) -> dict[str, Any]:
    departure, arrival = map(iso, leg[:2])
    return {"departure_epoch_tdb": departure, "arrival_epoch_tdb": arrival, "dv_m_s": leg.dv_m_s}


def _settled(results: Results) -> dict[str, Any]:
    settled = results._survey.settled
    return {
        "effort": results.mission.spec.effort,
        "seed": results.mission.spec.seed,
        "starts_m_s": list(map(finite, settled.passes_m_s)),
        "starts_at_best": settled.passes_at_best,
        "drafts": len(settled.drafts_m_s),
        "drafts_at_best": settled.drafts_at_best,
    }


def _on_front(rank: int, entry: Reflown) -> dict[str, Any]:
    solution = entry.candidate.solution
    return {
        "rank": rank,
        "trajectory": file_name(rank, entry),
        "total_m_s": solution.total_m_s,
        "dv_total_m_s": solution.dv_total_m_s,
        "insertion_m_s": solution.insertion_m_s,
        "tof_days": solution.tof_days,
    }


def _dated(results: Results, rank: int, entry: Reflown) -> dict[str, Any]:
    if (dated := results._dated.get(entry.candidate)) is None:
        return {}
    if isinstance(dated, str):
        return {"ephemeris": {"failure": dated}}
    return {"ephemeris": _solution(results.mission, rank, dated)}


def _solution(mission: Mission, rank: int, entry: Reflown) -> dict[str, Any]:
    solution = entry.candidate.solution
    dates: dict[str, Any] = {}
    if solution.model.is_dated:
        path, arrival = solution.trajectory, solution.arrival_time
        dates = {
            "arrival_epoch_tdb": iso(arrival),
            "stay_days": (path.end_time - arrival) / solution.model.day,
            "eclipses": [_record(solution, eclipse) for eclipse in solution.eclipses],
            "legs": list(map(_leg, solution.legs)),
        }
        if sites := list(map(iso, solution.site_times)):
            dates |= {"site_epoch_tdb": sites[-1], "site_epochs_tdb": sites}
        if life := entry.candidate.life:
            dates["lifetime"] = _lunar_life(life)
        if stay := final_stay(mission.spec):
            dates["reached"] = reached(stay.orbit, path.between(arrival, path.end_time))
    return {
        "total_m_s": solution.total_m_s,
        "dv_total_m_s": solution.dv_total_m_s,
        "tof_days": solution.tof_days,
        "trajectory": file_name(rank, entry),
        "status": solution.status,
        "predicted_dv_m_s": entry.candidate.guess.predicted_dv_m_s,
        "burns": list(_burns(solution)),
        **({} if solution.propellant_kg is None else {"propellant_kg": solution.propellant_kg}),
        **({"thrust": thrust_table_name(file_name(rank, entry))} if _has_engine(solution) else {}),
        "flybys": [_record(solution, flyby) for flyby in solution.flybys],
        **dates,
        "verification": _verification(entry.verdict),
        **({"navigation": _navigation(entry.budget, rank, entry)} if entry.budget else {}),
    }


def _verification(verdict: Verdict) -> dict[str, Any]:
    return {
        "hidden_dv_m_s": verdict.hidden_dv_m_s,
        "worst_position_gap_km": verdict.worst_position_gap_km,
        "lowest_earth_altitude_km": verdict.lowest_earth_altitude_km,
        "lowest_moon_altitude_km": verdict.lowest_moon_altitude_km,
    }


def _navigation(budget: Budget, rank: int, entry: Reflown) -> dict[str, Any]:
    samples = [
        {
            "percentile": percent,
            "trajectory": name,
            "dv_total_m_s": solution.dv_total_m_s,
            "insertion_m_s": solution.insertion_m_s,
            **({"thrust": thrust_table_name(name)} if _has_engine(solution) else {}),
            "verification": _verification(sample.verdict),
        }
        for percent, (name, sample) in zip(
            SAMPLE_PERCENTS, _named_samples(rank, entry).items(), strict=False
        )
        for solution in [sample.candidate.solution]
    ]
    corrections = [
        {key: finite(value) if isinstance(value, float) else value for key, value in fields.items()}
        for fields in (_record(budget.solution, each) for each in budget.corrections)
    ]
    return _budget(budget) | {"samples": samples, "corrections": corrections}


def _budget(budget: Budget) -> dict[str, Any]:
    """What is infinite, since it falls among the lost samples, is null."""
    lowest = lowest_altitudes_km(budget)
    return {
        "dv99_m_s": finite(budget.dv99_m_s),
        "dv_mean_m_s": finite(budget.dv_mean_m_s),
        "keeping_m_s_year": budget.keeping_m_s_year and finite(budget.keeping_m_s_year),
        "lost": budget.lost,
        "nominal_m_s": budget.nominal_m_s,
        "linear_dv99_m_s": finite(budget.linear_dv99_m_s),
        "percentiles": {
            str(percent): _interval(budget.percentile(percent)) for percent in _PERCENTS
        },
        "budget": [
            {"name": name, "nominal_m_s": nominal, "mean_m_s": finite(mean), "dv99": _interval(top)}
            for name, nominal, mean, top in budget_lines(budget)
        ],
        "propellant_kg": budget.propellant_kg and finite(budget.propellant_kg),
        **how_flown(budget),
        "final_miss_km": finite(budget.final_miss_km),
        "final_miss_m_s": finite(budget.final_miss_m_s),
        "lowest_altitudes_km": {body: finite(km) for body, km in lowest.items()},
    }


def _interval(percentile: Percentile) -> dict[str, float | None]:
    return {key: finite(value) for key, value in percentile._asdict().items()}


def _burns(solution: Solution) -> Iterator[dict[str, Any]]:
    craft, spent = solution.spacecraft, 0.0
    for burn, hours in zip(solution.burns, solution.burn_hours, strict=True):
        spent += burn.dv_m_s
        record = _record(solution, burn)
        if craft and craft.isp_s:
            record |= {"hours": hours, "mass_after_kg": craft.mass_after(spent)}
        yield record


def _record(solution: Solution, event: Any) -> dict[str, Any]:
    fields = event._asdict()
    time, is_dated = fields.pop("time"), solution.model.is_dated
    when = {"epoch_tdb": iso(time)} if is_dated else {"t": time - solution.trajectory.start_time}
    return when | {"day": solution.day_of(time)} | fields
