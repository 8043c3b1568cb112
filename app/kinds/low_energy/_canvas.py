"""The axes of a double Tisserand graph, and the lines that can be drawn on them."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from moonshoot.dynamics.constants import Array
from moonshoot.initial_guess import TisserandGraph
from moonshoot.initial_guess.tisserand import moon_km_s, v_infinity_squared
from moonshoot.report import UNIT_KM

MOON, SUN = "#c4263a", "#0f93a8"
_RESONANCES = "6:1", "5:1", "4:1", "7:2", "3:1", "8:3", "5:2", "7:3", "2:1", "5:3", "3:2", "4:3"
_SAMPLES = 400


class Canvas:
    """Perigee radius across and apogee radius up. Limits and points are given in km.

    A graph that has to span both the moon's realm and the Sun's has a logarithmic apogee.
    """

    def __init__(
        self, axes: Axes, graph: TisserandGraph, perigee_km: float, apogees_km: tuple[float, float]
    ) -> None:
        self.axes, self.graph, self.moon_km = axes, graph, graph.moon_system.length_km
        is_wide = apogees_km[1] > 12 * apogees_km[0]
        lows = perigee_km * np.linspace(1e-3, 1, _SAMPLES) ** 2
        highs = (np.geomspace if is_wide else np.linspace)(*apogees_km, _SAMPLES)
        self._low, self._high = np.meshgrid(lows, highs)
        self._taken: list[Array] = []
        axes.set(
            xlabel="perigee radius (1000 km)",
            ylabel="apogee radius (1000 km)",
            yscale="log" if is_wide else "linear",
            xlim=(0, perigee_km / UNIT_KM),
            ylim=np.divide(apogees_km, UNIT_KM),
        )
        axes.yaxis.set_major_formatter("{x:,.6g}")
        top, moon = apogees_km[1] / UNIT_KM, self.moon_km / UNIT_KM
        axes.fill_between(lows / UNIT_KM, 0, lows / UNIT_KM, color="#e4e4e4", lw=0, zorder=2.5)
        if top > moon:
            label = f"crosses {moon_name(graph)}'s orbit"
            axes.fill_between([0, moon], moon, top, color="#fdf0d9", lw=0, label=label, zorder=0)

    def plot(self, perigee_km: ArrayLike, apogee_km: ArrayLike, *style: str, **more: Any) -> None:
        x, y = np.divide(perigee_km, UNIT_KM), np.divide(apogee_km, UNIT_KM)
        self.axes.plot(x, y, *style, **more)

    def scatter(self, perigee_km: ArrayLike, apogee_km: ArrayLike, **style: Any) -> Any:
        x, y = np.divide(perigee_km, UNIT_KM), np.divide(apogee_km, UNIT_KM)
        return self.axes.scatter(x, y, zorder=4, **style)

    def moon_lines(self) -> None:
        """Lines of v-infinity, the level lines beyond them, and those of the libration points."""
        graph, axes = self.graph, self.axes
        levels = graph.moon_system.libration_levels()
        names = {levels[point]: point for point in ("L1", "L2", "L3")} | {levels["L4"]: "L4, L5"}
        if levels["L1"] - levels["L4"] < 0.05:
            names = {levels["L1"]: "L1 to L5"}
        self._lines(graph.moon_level, names, MOON, lw=1.5, along=0.75)
        step = self.v_infinity_step_km_s
        speeds = {(n * step) ** 2: f"{n * step:g}" for n in range(1, 16)}
        self._lines(partial(v_infinity_squared, graph), speeds, MOON, lw=0.6, above_km=self.moon_km)
        beyond = levels["L4"] + 0.1 * np.arange(1, 16) ** 1.2
        self._lines(graph.moon_level, dict.fromkeys(beyond, ""), MOON, lw=0.35)
        pair = "-".join(graph.moon_system.bodies).title()
        axes.plot([], [], color=MOON, lw=0.7, label=f"{pair} levels, v∞ in km/s")

    @property
    def v_infinity_step_km_s(self) -> float:
        return float(MaxNLocator(6, steps=[1, 2, 5]).tick_values(0, moon_km_s(self.graph))[1])

    def sun_lines(self) -> None:
        graph, system = self.graph, self.graph.sun_system
        levels = system.libration_levels()
        self._lines(graph.sun_level, {levels["L1"]: "L1"}, SUN, lw=1.5, along=0.35)
        self._lines(graph.sun_level, {levels["L2"]: "L2"}, SUN, lw=1.5, along=0.55)
        # Evenly spaced where they meet the left edge, on the scale of the axes.
        evenly = graph.sun_level(self._low[0, 0], self._high[:: _SAMPLES // 14, 0])
        self._lines(graph.sun_level, dict.fromkeys(evenly, ""), SUN, lw=0.6)
        self.axes.plot([], [], color=SUN, lw=0.7, label=f"Sun-{system.bodies[1].title()} levels")

    def resonance_lines(self, most_months: int = 3) -> None:
        ratios = {name: Fraction(name.replace(":", "/")) for name in _RESONANCES}
        names = {float(ratio): n for n, ratio in ratios.items() if ratio.denominator <= most_months}
        self._lines(self.graph.resonance, names, "#444444", lw=0.7, ls="--", along=0.1)
        self.axes.plot([], [], "--", color="#444444", lw=0.7, label="resonances")

    def _lines(
        self,
        level: Callable[[Array, Array], Array],
        names: Mapping[float, str],
        colour: str,
        along: float = 0.5,
        above_km: float = 0.0,
        **style: Any,
    ) -> None:
        """Level lines, labelled above a radius, as near `along` their length as there is room."""
        values = level(np.minimum(self._low, self._high), self._high)
        values = np.ma.masked_where(self._low > self._high, values)
        contours = contour_generator(self._low / UNIT_KM, self._high / UNIT_KM, values)
        for value, name in names.items():
            for line in map(np.asarray, contours.lines(value)):
                self.axes.plot(*line.T, color=colour, zorder=1, **style)
                line = line[line[:, 1] > above_km / UNIT_KM]
                if name and len(line):
                    upward = np.argsort(line[:, 1] - 1e-6 * line[:, 0])
                    self._label(line[upward], name, colour, along)

    def _label(self, line: Array, text: str, colour: str, along: float) -> None:
        places = (self.axes.transScale + self.axes.transLimits).transform(line)
        lengths = np.concatenate([[0], np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()])
        is_free = (np.abs(places - 0.5) < 0.475).all(axis=1)
        for other in self._taken:
            is_free &= (np.abs(places - other) > (0.055, 0.035)).any(axis=1)
        if is_free.any():
            best = np.where(is_free, np.abs(lengths - along * lengths[-1]), np.inf).argmin()
            self._taken.append(places[best])
            box = {"fc": "white", "ec": "none", "pad": 0.8, "alpha": 0.85}
            x, y = line[best]
            self.axes.text(
                x, y, text, color=colour, size=9, ha="center", va="center", bbox=box, zorder=5
            )


def moon_name(graph: TisserandGraph) -> str:
    name = graph.moon_system.bodies[1]
    return "the Moon" if name == "moon" else name.title()
