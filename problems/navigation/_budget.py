"""What a Monte Carlo found: the budget of one solution."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy

from moonshoot.common import InputError, chosen
from moonshoot.common.display import counted, data_frame, html_picture, html_table, html_text
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics import Spacecraft
from moonshoot.dynamics.constants import Array
from moonshoot.problems.navigation.motion import FALLING
from moonshoot.problems.solutions import Solution, propellant_for

from ._course import usual_spacing
from ._design import GuidanceDesign
from ._errors import Navigation
from ._flights import SampleFlights
from ._own_days import in_words

if TYPE_CHECKING:
    from pandas import DataFrame

_CONFIDENCE = 0.95


class Percentile(NamedTuple):
    """With its 95% confidence interval. It is infinite where it falls among the lost samples, and
    so is an upper end that there are too few samples to tell."""

    m_s: float
    low_m_s: float
    high_m_s: float


class Correction(NamedTuple):
    """A burn as the samples flew it. `planned_m_s` is 0 unless the solution has a burn there."""

    time: float
    day: float
    planned_m_s: float
    mean_m_s: float
    dv99_m_s: float


class Line(NamedTuple):
    """Of a printed budget."""

    name: str
    nominal_m_s: float
    mean_m_s: float
    dv99: Percentile


class Kept(NamedTuple):
    """What each sample spends on station-keeping in a year, by the law of that name."""

    law: str
    years_flown: float
    m_s_year: Array


def rank_of(percent: float, count: int) -> int:
    """The place, in order of size, of the least value that `percent` of them do not exceed."""
    return max(math.ceil(percent / 100 * count - 1e-9), 1) - 1


def percentile_of(values: Array, percent: float) -> Percentile:
    """The number of values below the true percentile is binomial, whatever their distribution."""
    ordered, count = np.concatenate([[-np.inf], np.sort(values), [np.inf]]), len(values)
    chances = scipy.special.bdtr(np.arange(count + 1), count, percent / 100)
    tail = (1 - _CONFIDENCE) / 2
    low, high = np.searchsorted(chances, [tail, 1 - tail]).tolist()
    return Percentile(*ordered[[rank_of(percent, count) + 1, low, high + 1]].tolist())


@converts_units
@dataclass(frozen=True, eq=False)
class Budget:
    """What a `solution` spends when it is flown with the errors of a `navigation`.

    `totals_m_s` has each sample's delta-v up to the arrival, with any insertion. It is infinite for
    one that is lost, so a percentile counts it as the dearest, and a mean is of the others.
    `samples` are the median one and the 99th percentile's as solutions, unless they are lost.
    """

    solution: Solution
    navigation: Navigation
    totals_m_s: Array
    samples: tuple[Solution, ...]
    _design: GuidanceDesign = field(repr=False)
    _flown: SampleFlights = field(repr=False)
    _kept: Kept | None = field(repr=False)
    # Why there is no station-keeping, if some was asked for.
    _keeping_failure: str = field(repr=False)

    @property
    def nominal_m_s(self) -> float:
        """The solution's own delta-v, with any insertion."""
        return self.solution.total_m_s

    @property
    def dv99_m_s(self) -> float:
        """The 99th percentile of the delta-v up to the arrival, with any insertion."""
        return self.percentile(99).m_s

    @property
    def dv_mean_m_s(self) -> float:
        """The mean of that delta-v, over the samples that arrive."""
        return _mean(self.totals_m_s)

    @property
    def linear_dv99_m_s(self) -> float:
        """What linear covariance analysis expects of the same corrections."""
        return percentile_of(self._design.linear_m_s, 99).m_s

    @property
    def lost(self) -> int:
        """How many samples hit a body or did not arrive."""
        return int(np.count_nonzero(~self._flown.has_arrived))

    @property
    def final_miss_km(self) -> float:
        """How far those that arrive end from the nominal, as a root mean square."""
        return math.sqrt(_mean(self._squared_misses[:, 0]))

    @property
    def final_miss_m_s(self) -> float:
        """The same in velocity."""
        return math.sqrt(_mean(self._squared_misses[:, 1]))

    @property
    def _squared_misses(self) -> Array:
        misses = self._flown.misses[self._flown.has_arrived]
        return np.asarray((misses.reshape(-1, 2, 3) ** 2).sum(axis=2))

    @property
    def keeping_m_s_year(self) -> float | None:
        """The mean cost of station-keeping, if the target is a periodic orbit."""
        return _mean(self._kept.m_s_year) if self._kept else None

    @property
    def keeping_lost(self) -> int:
        """How many samples of station-keeping did not stay on the orbit."""
        return int(np.count_nonzero(np.isinf(self._kept.m_s_year))) if self._kept else 0

    @property
    def propellant_kg(self) -> float | None:
        """For the 99th percentile of everything, if the spacecraft has a specific impulse."""
        return tank_kg(self.solution.spacecraft, self._lines[-1].dv99.m_s)

    @converts_units
    def percentile(self, percent: float) -> Percentile:
        """Of the delta-v up to the arrival."""
        if not (isinstance(percent, Real) and 0 < percent < 100):
            raise InputError(f"percent must be above 0 and below 100, not {percent!r:.60}")
        value, low, high = percentile_of(self.totals_m_s, percent)
        return Percentile(value, max(low, 0.0), high)

    @cached_property
    def corrections(self) -> tuple[Correction, ...]:
        """Every burn in order of time, those of the stay too. Lost samples are not in these."""
        unit = self.solution.model.speed_unit_m_s
        arrived = self._flown.burns_m_s[self._flown.has_arrived]
        return tuple(
            Correction(
                burn.start,
                self.solution.day_of(burn.start),
                unit * math.hypot(*burn.vector),
                _mean(sizes),
                percentile_of(sizes, 99).m_s if len(sizes) else math.inf,
            )
            for (burn, *_), sizes in zip(self._design.guidance.burns, arrived.T, strict=True)
        )

    @cached_property
    def _lines(self) -> list[Line]:
        """Percentiles do not add, so each line's is that of its own sum in every sample."""
        flown, guidance, inserts = self._flown, self._design.guidance, self._insertions
        planned = sum(self.corrections[k].planned_m_s for k in inserts)
        planned += self.solution.insertion_m_s or 0.0
        insertion = flown.insertions_m_s + flown.burns_m_s[:, inserts].sum(axis=1)
        transfer, total = max(self.nominal_m_s - planned, 0.0), self.totals_m_s

        def line(name: str, nominal: float, values: Array) -> Line:
            return Line(name, nominal, _mean(values), percentile_of(values, 99))

        lines = [
            line("nominal burns", transfer, np.full(len(total), transfer)),
            line("corrections", 0.0, total - insertion - transfer),
            line("insertion", planned, flown.if_arrived(insertion)),
            line("to the arrival", self.nominal_m_s, total),
        ]
        if guidance.arrival.ending in (*FALLING, "escape", "place") and not inserts:
            del lines[2]
        if guidance.early < len(guidance.burns):
            stay = flown.if_arrived(flown.burns_m_s[:, guidance.early :].sum(axis=1))
            lines.append(line("corrections in the stay", 0.0, stay))
            total = total + stay
        if flown.trims_m_s.any():
            trim = flown.if_arrived(flown.trims_m_s)
            lines.append(line("trim afterwards, estimated", 0.0, trim))
            total = total + trim
        if self._kept:
            years = self.navigation.keeping_years
            name = f"station-keeping, {counted(years, 'year', 'g')}"
            lines.append(line(name, 0.0, keeping := years * self._kept.m_s_year))
            total = total + keeping
        if total is not self.totals_m_s:
            lines.append(line("total", self.nominal_m_s, total))
        return lines

    @property
    def _insertions(self) -> list[int]:
        """Planned burns at about the arrival; into a lunar orbit, all those near the Moon."""
        guidance, model = self._design.guidance, self.solution.model
        body = guidance.arrival.place.body
        last = self.solution.arrival_time - usual_spacing(self.solution)
        is_capture = guidance.arrival.ending == "orbit" and body != model.bodies[0]
        found: list[int] = []
        for k, (burn, place, *_) in enumerate(guidance.burns[: guidance.early]):
            if is_capture and place.body != body:
                found.clear()
            elif burn.vector.any() and (is_capture or burn.stop > last):
                found.append(k)
        return found

    def to_pandas(self, table: str = "lines") -> "DataFrame":
        """A pandas frame of the budget's "lines", its "corrections", or its "samples".

        A percentile that falls among the lost samples, and a lost sample's total, are infinite.
        """
        table = chosen("table", table, ("lines", "corrections", "samples"))
        if table == "corrections":
            rows = [each._asdict() for each in self.corrections]
            return data_frame(rows, columns=Correction._fields[1:])
        if table == "samples":
            totals = self.totals_m_s.tolist()
            return data_frame([{"dv_m_s": dv, "lost": math.isinf(dv)} for dv in totals])
        keys = "name", "nominal_m_s", "mean_m_s", "dv99_m_s", "dv99_low_m_s", "dv99_high_m_s"
        lines = [dict(zip(keys, (*line[:3], *line.dv99), strict=True)) for line in self._lines]
        return data_frame(lines, "name")

    def _repr_html_(self) -> str:
        return html_table(budget_table(self)) + html_text(budget_remark(self)) + html_picture(self)

    def __str__(self) -> str:
        rows = budget_table(self)
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
            for name, *cells in rows
        ]
        return "\n".join([*lines, budget_remark(self)])

    def __repr__(self) -> str:
        figures = f"{self.nominal_m_s:.3f} m/s nominal, {self.dv99_m_s:.3f} at 99%"
        return f"<Budget: {figures}, {self.lost} lost>"


def budget_lines(budget: Budget) -> list[Line]:
    """The last is the sum of all that a flight spends."""
    return budget._lines


def budget_table(budget: Budget) -> list[tuple[str, ...]]:
    """As it is printed, with its header."""
    rows: list[tuple[str, ...]] = [("m/s", "nominal", "mean", "99%", "its 95% interval")]
    for number, (name, nominal, mean, dv99) in enumerate(budget._lines):
        span = _interval(dv99) if number and math.isfinite(dv99.m_s) else ""
        rows.append((name, *(_shown(x, ".2f") for x in (nominal, mean, dv99.m_s)), span))
    if budget.propellant_kg is not None:
        _, nominal, mean, dv99 = budget._lines[-1]
        masses = (tank_kg(budget.solution.spacecraft, dv) for dv in (nominal, mean, dv99.m_s))
        rows.append(("propellant, kg", *(_shown(kg or 0.0, ".4g") for kg in masses), ""))
    return rows


def budget_remark(budget: Budget) -> str:
    """What is printed below the table: the corrections, the losses and the final miss."""
    solution, flown, samples = budget.solution, budget._flown, len(budget.totals_m_s)
    count = sum(not each.planned_m_s for each in budget.corrections)
    parts = [f"{counted(count, 'correction', 'd')} planned", *in_words(budget._design.passed_over)]
    parts.append(f"{budget.lost:,} of {samples:,} samples lost")
    if budget.lost:
        time = np.median(flown.end_times[~flown.has_arrived])
        parts[-1] += f", half of them by day {solution.day_of(float(time)):.1f}"
    if budget.lost < samples:
        km, m_s = budget.final_miss_km, budget.final_miss_m_s
        parts.append(f"a final miss of {km:,.1f} km and {m_s:,.2f} m/s")
        if budget._design.guidance.arrival.ending in ("entry", "splashdown"):
            delays = flown.end_times[flown.has_arrived] - solution.arrival_time
            minutes = 1440 * percentile_of(np.abs(delays), 99).m_s / solution.model.day
            parts.append(f"99% enter within {minutes:,.1f} minutes of the nominal time")
    if budget.keeping_lost:
        parts.append(f"{budget.keeping_lost:,} lost in station-keeping")
    if budget._keeping_failure:
        parts.append(f"no station-keeping, as {budget._keeping_failure}")
    return "; ".join(parts)


def how_flown(budget: Budget) -> dict[str, Any]:
    """The law of station-keeping and the rules for corrections, by their keys in a summary."""
    kept, design = budget._kept, budget._design
    return {
        "keeping": {
            "law": kept and kept.law,
            "years_flown": kept and kept.years_flown,
            "lost": budget.keeping_lost,
            "failure": budget._keeping_failure or None,
        },
        "spacing_hours": design.spacing_hours,
        "cutoff_hours": design.cutoff_hours,
        "passed_over_days": list(design.passed_over),
    }


def tank_kg(craft: Spacecraft | None, dv_m_s: float) -> float | None:
    """The propellant, if the spacecraft tells it. No tank is enough for a lost sample."""
    kg = propellant_for(craft, dv_m_s)
    return kg if kg is None or math.isfinite(dv_m_s) else math.inf


def _mean(values: Array) -> float:
    return float(kept.mean()) if len(kept := values[np.isfinite(values)]) else math.inf


def _shown(value: float, style: str) -> str:
    return format(value, f"z{style}") if math.isfinite(value) else "lost"


def _interval(percentile: Percentile) -> str:
    _, low, high = percentile
    return f"{low:z.2f} to {high:z.2f}" if math.isfinite(high) else f"over {low:z.2f}"
