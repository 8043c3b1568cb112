"""The figure of a budget."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from moonshoot.common import require
from moonshoot.problems import Budget, Encounter
from moonshoot.problems.navigation import BPlane, b_planes, linear_dispersion, sampled_dispersion

from ._drawing import BURN, GREY, GUESS, STAY, TRANSFER, label_axes, saved

# The B-planes fill up to three rows of four.
_COLUMNS = 4
_MOST_FLYBYS = 12
_MOST_POINTS = 2000
# The size, in standard deviations, of the ellipse that holds 99% of a Gaussian in a plane.
_ELLIPSE = math.sqrt(-2 * math.log(0.01))


def plot_budget(budget: Budget, path: str | Path | None = None) -> Figure:
    """The histogram of delta-v, the dispersion along the path, the sizes of the corrections, and
    the B-plane of each flyby, or of twelve with the Moon's first; saved if `path` is given."""
    require("budget", budget, Budget, "a Budget")
    flybys = list(zip(budget.solution.flybys, b_planes(budget), strict=True))
    flybys = sorted(flybys, key=lambda pair: pair[0].body == budget.solution.model.bodies[0])
    flybys = sorted(flybys[:_MOST_FLYBYS], key=lambda pair: pair[0].time)
    rows = math.ceil(len(flybys) / _COLUMNS)
    figure = Figure(figsize=(12, 5.2 + 2.9 * rows), layout="constrained")
    grid = figure.add_gridspec(2 + rows, _COLUMNS, height_ratios=[2.6, 2.6, *[2.9] * rows])
    _histogram(figure.add_subplot(grid[:2, 0]), budget)
    _dispersion(upper := figure.add_subplot(grid[0, 1:]), budget)
    _corrections(figure.add_subplot(grid[1, 1:], sharex=upper), budget)
    for number, (flyby, plane) in enumerate(flybys):
        _b_plane(figure.add_subplot(grid[2 + number // _COLUMNS, number % _COLUMNS]), flyby, plane)
    return saved(figure, path)


def _histogram(axes: Axes, budget: Budget) -> None:
    totals = budget.totals_m_s[np.isfinite(budget.totals_m_s)]
    top = 2 * budget.dv99_m_s - budget.nominal_m_s + 0.01
    top = min(totals.max(initial=budget.nominal_m_s), top)
    edges = np.linspace(totals.min(initial=top) - 0.005, top + 0.005, 41)
    axes.hist(totals.clip(max=top), edges.tolist(), color=TRANSFER, alpha=0.8)
    axes.axvline(budget.nominal_m_s, color="black", lw=1.2, label="nominal")
    dv99, low, high = budget.percentile(99)
    if math.isfinite(dv99):
        axes.axvspan(low, min(high, edges[-1]), color=BURN, alpha=0.15, lw=0)
        axes.axvline(dv99, color=BURN, lw=1.2, label="99%")
    axes.set(xlabel="delta-v to the arrival (m/s)", ylabel="samples")
    axes.set_title(f"{len(totals):,} arrived, {budget.lost:,} lost", fontsize=11)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=4)
    axes.margins(y=0.2)
    axes.legend(loc="upper center", ncols=2, columnspacing=1, handlelength=1)


def _dispersion(axes: Axes, budget: Budget) -> None:
    times, linear_km = linear_dispersion(budget)
    days = budget.solution.day_of(times)
    axes.plot(days, linear_km.clip(1e-3, 1e7), color=TRANSFER, lw=1, label="linear, rms")
    if len(distances := sampled_dispersion(budget)) and budget.corrections:
        burns = [each.day for each in budget.corrections]
        rms, far = np.sqrt((distances**2).mean(axis=0)), np.percentile(distances, 99, axis=0)
        axes.plot(burns, rms.clip(min=1e-3), ".", color=STAY, label="samples, rms")
        axes.plot(burns, far.clip(min=1e-3), "_", color=BURN, label="samples, 99%")
    axes.set(yscale="log", ylabel="from the nominal (km)")
    axes.set_title("Dispersion. Dotted: flybys. Dashed: the arrival", fontsize=11, loc="left")
    _timeline(axes, budget)


def _corrections(axes: Axes, budget: Budget) -> None:
    """A planned burn is drawn by how much it exceeds its plan."""
    for is_planned, colour, label in (
        (False, TRANSFER, "correction"),
        (True, GUESS, "added to a planned burn"),
    ):
        own = [each for each in budget.corrections if bool(each.planned_m_s) == is_planned]
        rows = [(each.day, each.dv99_m_s - each.planned_m_s) for each in own]
        if rows := [row for row in rows if math.isfinite(row[1])]:
            days, sizes = np.transpose(rows)
            axes.plot(days, sizes.clip(min=1e-4), "^", ms=5, color=colour, label=label)
    axes.set(yscale="log", xlabel="days since the departure", ylabel="99th percentile (m/s)")
    axes.set_title("Corrections", fontsize=11, loc="left")
    _timeline(axes, budget)


def _timeline(axes: Axes, budget: Budget) -> None:
    for flyby in budget.solution.flybys:
        axes.axvline(flyby.day, color=GREY, ls=":", lw=1)
    axes.axvline(budget.solution.tof_days, color="black", ls="--", lw=1)
    low, high = axes.get_ylim()
    axes.set_ylim(10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high)))
    axes.yaxis.set(major_formatter="{x:,g}", minor_formatter=NullFormatter())
    axes.grid(alpha=0.25, axis="y")
    if axes.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(ncols=3, frameon=False, fontsize=9, columnspacing=1, handletextpad=0.4, **place)


def _b_plane(axes: Axes, flyby: Encounter, plane: BPlane) -> None:
    values, vectors = np.linalg.eigh(plane.covariance)
    turn = np.linspace(0, 2 * np.pi, 100)
    outline = _ELLIPSE * (vectors * np.sqrt(values.clip(min=0))) @ [np.cos(turn), np.sin(turn)]
    t, r = plane.points_km[:_MOST_POINTS].T
    axes.scatter(t, r, s=3, c=TRANSFER, alpha=0.4, lw=0)
    axes.plot(*outline, color=BURN, lw=1)
    title = f"{flyby.body.title()}, day {flyby.day:.1f}, {flyby.altitude_km:,.0f} km up"
    names = ("position along T", "position along R") if plane.is_slow else ("B.T", "B.R")
    label_axes(axes, title, *names, unit="km")
    axes.title.set_fontsize(9.5)
    axes.locator_params(nbins=4)
