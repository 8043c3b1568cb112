"""The design charts of a resonant orbit, and the maps of its life. Radii are in Earth radii."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from moonshoot.common import chosen, require
from moonshoot.common.display import counted
from moonshoot.dynamics import EphemerisModel
from moonshoot.dynamics.constants import DAY_S, MOON_DISTANCE_KM, Array
from moonshoot.dynamics.states import plane_axes
from moonshoot.dynamics.time import Epoch, utc_date
from moonshoot.initial_guess.resonant import (
    EARTH_KM,
    KOZAI,
    MONTH_DAYS,
    ResonantOrbit,
    ecliptic_argument_deg,
    matching_inclination_deg,
    phasing_tisserand,
    placed,
    survey_resonant,
    tisserand,
)
from moonshoot.report import BURN, GREY, saved

# The paper's first perigee, 17 Earth radii, as a share of the semi-major axis.
_PERIGEE_SHARE = 0.4483
_MOON_TILT = np.radians(5.145)
_APOGEES = np.linspace(62, 100, 200)


class Subject(NamedTuple):
    """What a chart is of. The maps start at `time`."""

    orbit: ResonantOrbit
    time: float
    perigee_km: float
    kozai: float = KOZAI
    inclination_deg: float = 28.5
    perigee_limits_km: tuple[float, float] = 7 * EARTH_KM, 22 * EARTH_KM
    eclipse_hours: float = 6.0
    years: float = 4.0

    @property
    def scale(self) -> float:
        """Turns a perigee that suits the 2:1 orbit into km for this one."""
        return self.orbit.semi_major_axis_km / ResonantOrbit().semi_major_axis_km * EARTH_KM

    def perigees(self, *radii: int) -> Array:
        """The whole Earth radii that suit this orbit as those given suit the 2:1."""
        return np.round(self.scale * np.array(radii) / EARTH_KM)

    @property
    def kozais(self) -> Array:
        """Its own constant, and two to either side."""
        return self.kozai + 0.05 * np.arange(-2, 3)


def usual_perigee_km(orbit: ResonantOrbit) -> float:
    return round(_PERIGEE_SHARE * orbit.semi_major_axis_km / EARTH_KM) * EARTH_KM


def plot_resonant(
    chart: str = "design",
    path: str | Path | None = None,
    *,
    orbit: ResonantOrbit | None = None,
    date: Epoch | str = "2017-06-27",
) -> Figure:
    """A design chart of a resonant orbit, by default the 2:1; saved if `path` is given.

    The charts are "eclipse", "kozai", "tisserand", "inclination", "argument", "apsides", "design"
    and "maps". "tisserand" is of the year from `date`, and "maps" of the month.
    """
    orbit = ResonantOrbit() if orbit is None else orbit
    require("orbit", orbit, ResonantOrbit, "a ResonantOrbit")
    require("date", date, Epoch | str, "a date")
    name = chosen("chart", chart, CHARTS)
    subject = Subject(orbit, EphemerisModel().time_of(date), usual_perigee_km(orbit))
    return saved(draw(name, subject), path)


def draw(chart: str, subject: Subject) -> Figure:
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    figure.suptitle(CHARTS[chart](figure, subject))
    return figure


def _eclipse(figure: Figure, subject: Subject) -> str:
    axes, arguments = figure.subplots(), np.linspace(0, 180, 361)
    for low in subject.perigees(7, 10, 13, 17, 21, 25):
        hours = subject.orbit.worst_eclipse_hours(low * EARTH_KM, arguments)
        axes.plot(arguments, hours, label=f"{low:g}")
    axes.axhline(subject.eclipse_hours, color=GREY, ls="--")
    axes.set(xlabel="ecliptic argument of perigee (degrees)", xlim=(0, 180))
    axes.set(ylabel="hours", ylim=(0, None))
    _key(axes, "perigee, Earth radii")
    return "The longest eclipse that can happen"


def _kozai(figure: Figure, subject: Subject) -> str:
    axes, lows = figure.subplots(), np.linspace(0.02, 1, 2000) * subject.orbit.semi_major_axis_km
    for kozai in subject.kozais:
        width = 2.5 if kozai == subject.kozai else 1
        tilts = subject.orbit.inclination_deg(lows, kozai)
        axes.plot(tilts, lows / EARTH_KM, lw=width, label=f"{kozai:.2f}")
    for limit in subject.perigee_limits_km:
        axes.axhline(limit / EARTH_KM, color=GREY, ls="--")
    axes.set(xlabel="inclination to the Moon's orbit (degrees)", xlim=(0, None))
    axes.set(ylabel="perigee (Earth radii)")
    _key(axes, "Kozai constant")
    return "Perigee trades against inclination"


def _tisserand(figure: Figure, subject: Subject) -> str:
    days = np.arange(0, 365.25, 0.25)
    panels = figure.subplots(1, 2, sharey=True)
    cases = ((MOON_DISTANCE_KM, "at 384,400 km"), (None, "at its true distance"))
    for axes, (moon_km, title) in zip(panels, cases, strict=True):
        levels = phasing_tisserand(subject.time + days * DAY_S, subject.inclination_deg, moon_km)
        axes.plot(days, levels.T, lw=1, label=["northbound at the Moon", "southbound"])
        axes.set(xlabel=f"days from {utc_date(subject.time)} UTC", title=f"The Moon {title}")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("C_phas")
    panels[0].legend(loc="upper left")
    return (
        f"Tisserand's constant of a 600 x 400,000 km orbit at {subject.inclination_deg:g} degrees"
    )


def _inclination(figure: Figure, subject: Subject) -> str:
    orbit, axes = subject.orbit, figure.subplots()
    apogees = np.linspace(1.0001, 1.6, 1200) * MOON_DISTANCE_KM
    low, high = np.meshgrid(np.linspace(7, 30, 150) * subject.scale, apogees)
    burns, branches = orbit.transfer(low, high, 0.0).dv_m_s, []
    for name in ("outbound", "inbound"):
        tilts = orbit.aligned_inclination_deg(low, high, outbound=name == "outbound")
        if np.isfinite(tilts).any():
            branches.append(name)
            filled = axes.contourf(burns, low / EARTH_KM, tilts, range(0, 91, 10), cmap="YlGnBu")
            levels = tisserand(low, high, tilts)
            axes.contour(burns, low / EARTH_KM, levels, [2.15, 2.26], colors=BURN, linewidths=1.2)
    axes.set(xlabel="period-adjust burn (m/s)", ylabel="perigee, PLEP (Earth radii)")
    axes.grid(alpha=0.25)
    figure.colorbar(filled, label="inclination to the Moon's orbit (degrees)")
    which = f"all {branches[0]}" if len(branches) == 1 else "outbound and inbound"
    return (
        f"Transfers that are exactly aligned, {which}. Between the red lines C_phas is 2.15 to 2.26"
    )


def _argument(figure: Figure, subject: Subject) -> str:
    orbit, latitudes = subject.orbit, np.linspace(0, 360, 181)
    moon = np.hstack(plane_axes(np.zeros(1), np.full(1, _MOON_TILT), np.radians(latitudes)))
    for axes, ascending in zip(figure.subplots(1, 2, sharey=True), (True, False), strict=True):
        for low in subject.perigees(11, 14, 17, 20) * EARTH_KM:
            high, tilt = orbit.design(low, 2.25, subject.kozai)
            argument = orbit.transfer(low, high, tilt, ascending=ascending).argument_deg
            angles = ecliptic_argument_deg(placed(moon, low, high, tilt, argument)) % 180
            axes.plot(latitudes, np.minimum(angles, 180 - angles), label=f"{low / EARTH_KM:g}")
        axes.axhline(35, color=GREY, ls="--")
        axes.set(xlabel="the Moon's argument of latitude (degrees)", xticks=range(0, 361, 60))
        axes.set_title("Ascending" if ascending else "Descending")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("perigee from the ecliptic node (degrees)")
    _key(axes, "perigee, Earth radii")
    return "The farther the apsides are from the ecliptic, the shorter the eclipses"


def _apsides(figure: Figure, subject: Subject) -> str:
    orbit, axes = subject.orbit, figure.subplots()
    lows = np.linspace(12, 23, 200) * subject.scale / EARTH_KM
    high, low = np.meshgrid(_APOGEES, lows)
    tilts = orbit.inclination_deg(low * EARTH_KM, subject.kozai)
    transfer = orbit.transfer(low * EARTH_KM, high * EARTH_KM, tilts)
    arguments, most = transfer.argument_deg - 180, orbit.tolerated_misalignment_deg
    filled = axes.contourf(high, low, arguments, 12, cmap="YlGnBu")
    figure.colorbar(filled, label="argument of perigee (degrees)")
    _lines(axes, high, low, arguments, [35], BURN, "%d°")
    misalignments = np.ma.masked_outside(transfer.misalignment_deg, -2 * most, 2 * most)
    _lines(axes, high, low, misalignments, most * np.arange(-1, 1.1, 0.5), "black", "%d°")
    axes.axhline(subject.perigee_km / EARTH_KM, color=GREY, ls="--")
    axes.set(xlabel="apogee, PLEA (Earth radii)", ylabel="perigee, PLEP (Earth radii)")
    return (
        f"Argument of perigee, and misalignment in black, for a Kozai constant of {subject.kozai:g}"
    )


def _design(figure: Figure, subject: Subject) -> str:
    orbit, low, axes = subject.orbit, subject.perigee_km, figure.subplots()
    level, high = np.meshgrid(np.linspace(2.0, 2.4, 200), _APOGEES)
    tilts = matching_inclination_deg(low, high * EARTH_KM, level, MOON_DISTANCE_KM)
    transfer, most = orbit.transfer(low, high * EARTH_KM, tilts), orbit.tolerated_misalignment_deg
    # The angle wraps round at the worst alignment, which must not be drawn as a slope.
    shown = np.ma.masked_outside(transfer.misalignment_deg, -2.5 * most, 2.5 * most)
    steps = np.arange(-2 * most, 2 * most + 1, 5)
    filled = axes.contourf(level, high, shown, steps, cmap="RdBu", alpha=0.7)
    figure.colorbar(filled, label="misalignment (degrees)")
    _lines(axes, level, high, transfer.kozai, subject.kozais, "#333333", "K %.2f")
    _lines(axes, level, high, transfer.argument_deg - 180, [35], BURN, "argument %d°")
    axes.plot(level[0], orbit.design(low, level[0], subject.kozai)[0] / EARTH_KM, "k", lw=3)
    axes.set(xlabel="C_phas", ylabel="apogee, PLEA (Earth radii)", ylim=(62, 100))
    return (
        f"The apogee to aim for, in heavy black, for a perigee of {low / EARTH_KM:.1f} Earth radii"
    )


def _maps(figure: Figure, subject: Subject) -> str:
    days, levels = np.arange(0, MONTH_DAYS, 0.25), np.linspace(2.0, 2.4, 41)
    times = subject.time + days * DAY_S
    life = survey_resonant(
        subject.orbit, times, levels, subject.perigee_km, years=subject.years, kozai=subject.kozai
    )
    least, most = np.divide(subject.perigee_limits_km, EARTH_KM)
    maps = (
        (life.min_perigee_km / EARTH_KM, "least perigee (Earth radii)", least, "RdBu"),
        (life.max_perigee_km / EARTH_KM, "greatest perigee (Earth radii)", most, "RdBu_r"),
        (life.longest_eclipse_hours, "longest eclipse (hours)", subject.eclipse_hours, "RdBu_r"),
    )
    panels, label = figure.subplots(1, 3, sharey=True), f"days from {utc_date(subject.time)} UTC"
    for axes, (values, title, limit, colours) in zip(panels, maps, strict=True):
        shown = np.where(life.survives, values, np.nan)[..., 0].T
        mesh = axes.pcolormesh(days, levels, shown, cmap=colours, vmin=limit - 6, vmax=limit + 6)
        figure.colorbar(mesh, location="bottom", label=title, extend="both")
        axes.plot(days, phasing_tisserand(times, subject.inclination_deg).T, "k", lw=1)
        axes.set(xlabel=f"flyby, {label}", ylim=(2.0, 2.4), facecolor="#bbbbbb")
    figure.axes[0].set_ylabel("C_phas")
    return (
        f"{counted(subject.years, 'year')} from a perigee of {subject.perigee_km / EARTH_KM:.1f} "
        "Earth radii. Red breaks a limit, grey has no orbit, and the lines are what a launch "
        "delivers"
    )


def _lines(
    axes: Axes, x: Array, y: Array, values: Any, levels: Any, colour: str, form: str
) -> None:
    lines = axes.contour(x, y, values, levels, colors=colour, linewidths=1, linestyles="-")
    axes.clabel(lines, fmt=form, fontsize=9)


def _key(axes: Axes, title: str) -> None:
    axes.grid(alpha=0.25)
    axes.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


CHARTS: dict[str, Callable[[Figure, Subject], str]] = {
    "eclipse": _eclipse,
    "kozai": _kozai,
    "tisserand": _tisserand,
    "inclination": _inclination,
    "argument": _argument,
    "apsides": _apsides,
    "design": _design,
    "maps": _maps,
}
