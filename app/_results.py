"""What a run found, and its table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from moonshoot._comparison import COLUMNS, Carry, carry_of, cell, figures_of, shown_columns
from moonshoot.common.display import data_frame, html_picture, html_table, html_text
from moonshoot.dynamics.time import utc_date
from moonshoot.io.timeline import Verdict
from moonshoot.kinds import KINDS, Kind, utc
from moonshoot.problems import Budget, LaunchWindow, Solution
from moonshoot.problems.methods import Survey, transfer_days
from moonshoot.problems.missions import Mission
from moonshoot.problems.search import Candidate, front
from moonshoot.problems.solutions import totals

if TYPE_CHECKING:
    from pandas import DataFrame

# A weak engine may fire dozens of times, which would not fit a row of the printed table.
_MOST_FINITE_BURNS_SHOWN = 5


class Reflown(NamedTuple):
    """A converged candidate, its OEM or CSV, and the verdict on that very text.

    With a `budget`, the `samples` are those of it, each re-flown alike.
    """

    candidate: Candidate
    text: str
    verdict: Verdict
    budget: Budget | None = None
    samples: tuple["Reflown", ...] = ()


@dataclass(frozen=True, eq=False)
class Results:
    """The flyable solutions of a mission: one per family or per date, cheapest first.

    With a navigation, that is by the 99th percentile. `directory` is where they were written, if
    anywhere. A run that was interrupted is not `complete`.
    """

    name: str
    mission: Mission = field(repr=False)
    complete: bool
    _entries: tuple[Reflown, ...] = field(repr=False)
    _survey: Survey = field(repr=False)
    directory: Path | None = None
    _dated: Mapping[Candidate, Reflown | str] = field(default_factory=dict, repr=False)
    _grids: list[Any] = field(default_factory=list, repr=False)

    @property
    def solutions(self) -> tuple[Solution, ...]:
        """In the order of their ranks, the best first."""
        return tuple(entry.candidate.solution for entry in self._entries)

    @property
    def front(self) -> tuple[Solution, ...]:
        """The solutions that no other beats in both delta-v and time, the fastest first.

        The delta-v is the nominal one, with any insertion.
        """
        return tuple(self.solutions[rank - 1] for rank in self._front_ranks)

    @property
    def _kind(self) -> Kind:
        best = [entry.candidate for entry in self._entries]
        return KINDS[self.mission.spec.kind](self.mission, self._survey, best)

    @property
    def _front_ranks(self) -> list[int]:
        trades = [(solution.tof_days, solution.total_m_s) for solution in self.solutions]
        return front(range(1, len(trades) + 1), lambda rank: trades[rank - 1])

    @property
    def start_costs_m_s(self) -> tuple[float, ...]:
        """The best after each pass of the search, as it is ranked; infinity while there is none."""
        return self._survey.settled.passes_m_s

    @property
    def settled(self) -> tuple[bool, ...]:
        """For each solution of the `front`, whether more effort would seldom find much cheaper."""
        holds = self._survey.settled.holds_for
        return tuple(holds(solution.tof_days, solution.total_m_s) for solution in self.front)

    @property
    def _remarks(self) -> list[str]:
        """What the table does not say: the front, and how settled the best is."""
        remarks, ranks = [], self._front_ranks
        if len(ranks) > 1:
            listed = ", ".join(map(str, ranks))
            remarks.append(f"On the front of delta-v against time, fastest first: {listed}.")
        if ranks and self.start_costs_m_s and self.mission.spec.guess is None:
            trades = [(n, s.tof_days, s.total_m_s) for n, s in zip(ranks, self.front, strict=True)]
            remarks.append(self._survey.settled.remark(trades))
        return remarks

    @property
    def budgets(self) -> tuple[Budget, ...]:
        """One for each of the solutions, if the mission has a navigation and the run got so far."""
        return tuple(entry.budget for entry in self._entries if entry.budget)

    @property
    def launch_windows(self) -> tuple[LaunchWindow, ...]:
        """From a pad, the spans of lift-off that cost within its `margin_m_s` of the best."""
        return tuple(self._survey.launch_windows)

    @property
    def failures(self) -> dict[str, str]:
        """For a mission that is designed date by date, why a date has no solution."""
        return dict(self._survey.failures)

    @property
    def in_ephemeris(self) -> dict[int, Solution]:
        """For an orbit graph with an epoch, those that reached the ephemeris, by their index."""
        dated = (self._dated.get(entry.candidate) for entry in self._entries)
        return {i: d.candidate.solution for i, d in enumerate(dated) if isinstance(d, Reflown)}

    def to_pandas(self) -> "DataFrame":
        """A row for each solution, by its rank, with the figures of the report's table."""
        ranks = self._front_ranks
        rows = [
            {"rank": rank, **row, "on_front": rank in ranks}
            for rank, row in enumerate(self._figures, 1)
        ]
        frame = data_frame(rows, "rank", ["rank", *COLUMNS, "on_front"])
        return frame.astype(
            {key: float for key, c in COLUMNS.items() if c.style[-1:] in ("f", "g")}
        )

    @property
    def _figures(self) -> list[dict[str, Any]]:
        return [figures_of(e.candidate.solution, e.budget, self._carry(e)) for e in self._entries]

    def _as_flown(self, entry: Reflown) -> Reflown:
        """An orbit graph's solution in the ephemeris, if it got there. Any other is itself."""
        dated = self._dated.get(entry.candidate)
        return dated if isinstance(dated, Reflown) else entry

    def _carry(self, entry: Reflown) -> Carry | None:
        flown = self._as_flown(entry)
        return carry_of(self.mission, flown.candidate.solution, flown.budget)

    def __str__(self) -> str:
        cells = [_row(rank, entry) for rank, entry in enumerate(self._entries, 1)]
        rows = [list(cells[0]), *(list(row.values()) for row in cells)] if cells else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines += self._findings + ["", *self._remarks] * bool(self._remarks)
        return "\n".join(lines + [f"\nThe budget of number 1:\n{b}" for b in self.budgets[:1]])

    def _repr_html_(self) -> str:
        if not self._entries:
            return html_text(f"{self.name}: no solution")
        columns = shown_columns(figures := self._figures, self.solutions[0].model)
        rows = [
            [rank, *(cell(row[key], column) for key, column in columns.items())]
            for rank, row in enumerate(figures, 1)
        ]
        shown = html_table([["#", *(column.title for column in columns.values())], *rows])
        remarks = html_text(*self._findings, *self._remarks)
        return html_text(self.name) + shown + remarks + html_picture(self)

    @property
    def _findings(self) -> list[str]:
        """The dates that failed, the kind's own remarks, and the costs in the ephemeris."""
        lines = [f"No solution for {date}: {why}" for date, why in self.failures.items()]
        lines += [f"{omission}." for omission in self._survey.found.omissions]
        lines += self._kind.remarks()
        for opens, closes, least in self.launch_windows:
            span = " to ".join(utc(time)[:16].replace("T", " ") for time in (opens, closes))
            lines.append(f"Launch window: {span} UTC, from about {least:,.0f} m/s")
        for rank, entry in enumerate(self._entries, 1):
            if dated := self._dated.get(entry.candidate):
                cost = dated if isinstance(dated, str) else totals(dated.candidate.solution)
                lines.append(f"Number {rank} in the ephemeris: {cost}")
        return lines


def _row(rank: int, entry: Reflown) -> dict[str, str]:
    solution = entry.candidate.solution
    row = {"#": str(rank)}
    if solution.insertion_m_s is not None:
        row["total m/s"] = f"{solution.total_m_s:.2f}"
    row["delta-v m/s"] = f"{solution.dv_total_m_s:.2f}"
    if budget := entry.budget:
        title = "99% m/s" if solution.insertion_m_s is None else "99% with insertion"
        row[title] = f"{budget.dv99_m_s:.2f}" if math.isfinite(budget.dv99_m_s) else "none"
        row["lost"] = str(budget.lost)
    burns = " + ".join(f"{burn.dv_m_s:.2f}" for burn in solution.burns) or "none"
    if solution.thrust_arcs and len(solution.burns) > _MOST_FINITE_BURNS_SHOWN:
        burns = f"{len(solution.burns)} of up to {max(burn.dv_m_s for burn in solution.burns):.2f}"
    if solution.propellant_kg is not None:
        row["propellant kg"] = f"{solution.propellant_kg:.4g}"
    if not solution.model.is_dated:
        days = {"days": solution.tof_days, "first burn to last": transfer_days(solution)}
        return row | {key: f"{value:.2f}" for key, value in days.items()} | {"burns m/s": burns}
    if solution.family:
        row["family"] = solution.family
    if solution.insertion_m_s is not None:
        row["insertion m/s"] = f"{solution.insertion_m_s:.2f}"
    if solution.injection_m_s is not None:
        row["launcher m/s"] = f"{solution.injection_m_s:.1f}"
        row["launch"] = utc_date(solution.trajectory.start_time)
        if liftoff := solution.liftoff:
            row["launch"] = utc(liftoff.time)[:16].replace("T", " ")
    elif solution.departure_time > solution.trajectory.start_time:
        row["departure"] = utc_date(solution.departure_time)
    digits = int(solution.family is not None)
    flybys = (f"{flyby.day:.{digits}f}" for flyby in solution.flybys if flyby.body == "moon")
    return row | {
        "days": f"{solution.tof_days:.{1 + digits}f}",
        "arrival": utc_date(solution.arrival_time),
        "burns m/s": burns,
        "Moon flybys, day": ", ".join(flybys) or "none",
    }
