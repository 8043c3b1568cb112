"""Charts over days and over years: the launch windows, and the life of a lunar orbit."""

from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from moonshoot.dynamics import Epoch
from moonshoot.initial_guess.frozen import LunarLife
from moonshoot.problems import LaunchWindow, Solution

from ._drawing import BURN, STAY, TRANSFER

# A window of one instant is drawn three minutes long, in days.
_THINNEST = 3 / 1440
# The colours span at least this, so that they do not make much of the estimates' noise.
_LEAST_RANGE_M_S = 20.0
# The hours of a day's column are labelled at these.
_HOURS = range(0, 25, 3)


def windows_figure(windows: Sequence[LaunchWindow], solutions: Sequence[Solution]) -> Figure:
    """A column for each UTC date, with the time of day upward."""
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    axes, costs = figure.subplots(), [window.least_m_s for window in windows]
    colours = ScalarMappable(
        Normalize(min(costs), max(*costs, min(costs) + _LEAST_RANGE_M_S)), "viridis"
    )
    for window in windows:
        opens, closes = map(_days, window[:2])
        for day in range(int(opens // 1), int(closes // 1) + 1):
            first, last = np.clip([opens - day, max(closes, opens + _THINNEST) - day], 0, 1)
            colour = colours.to_rgba(np.asarray(window.least_m_s))
            axes.bar(day, 24 * (last - first), 0.7, bottom=24 * first, color=colour)
    for rank, solution in enumerate(solutions, 1):
        if solution.liftoff:
            date, share = divmod(_days(solution.liftoff.time), 1)
            axes.plot(date, 24 * share, "o", color="white", mec=BURN, mew=1.5, clip_on=False)
            axes.annotate(
                str(rank), (date, 24 * share), (6, -3), textcoords="offset points", color=BURN
            )
    first, last = axes.get_xlim()
    axes.set(
        xlim=(first - 0.5, last + 0.5), ylim=(0, 24), yticks=_HOURS, ylabel="lift-off (hours UTC)"
    )
    axes.xaxis.set_major_locator(dates.DayLocator(interval=int((last - first) // 10) + 1))
    axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b\n%Y"))
    axes.set_title("Launch windows, and the lift-off of each solution", fontsize=11)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    figure.colorbar(colours, ax=axes, label="least delta-v of the window (m/s)")
    return figure


def life_figure(life: LunarLife, floor_km: float) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    perilune, apolune = figure.subplots(1, 2, sharex=True)
    perilune.plot(life.years, life.perilune_altitudes_km, color=TRANSFER, lw=0.9)
    perilune.axhline(floor_km, color=BURN, ls="--", lw=0.9, label="the least altitude")
    perilune.set(ylabel="perilune altitude (km)", ylim=(0, None))
    perilune.legend(frameon=False)
    apolune.plot(life.years, life.apolune_latitudes_deg, color=STAY, lw=0.9)
    apolune.set(
        ylabel="latitude of the apolune (degrees)", ylim=(-90, 90), yticks=range(-90, 91, 30)
    )
    for axes in (perilune, apolune):
        axes.set(xlabel="years since the arrival, with no burn")
        axes.grid(alpha=0.25)
    return figure


def _days(time: float) -> float:
    """As matplotlib counts them. NumPy has no leap second."""
    return float(dates.date2num(np.datetime64(Epoch(time).iso("UTC", 3).replace(":60.", ":59."))))
