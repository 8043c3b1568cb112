"""The TM diagram: mean anomaly, less that of the translunar orbit, against time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from moonshoot.common import InputError, chosen, require
from moonshoot.dynamics import Epoch
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.files import load_mission
from moonshoot.initial_guess import LoopSequence, TMDiagram
from moonshoot.initial_guess.phasing import nearest_loop, shadow_edges
from moonshoot.problems import Phasing
from moonshoot.report import BURN, GUESS, STAY, TRANSFER, saved

_CHARTS = "sequence", "window", "space", "moon"
_COLOURS = STAY, TRANSFER, "#7b3294", "#8c510a"


class DiagramAxes:
    """The axes of a diagram. Draw sequences first, since the backdrop is cut to fit them."""

    def __init__(self, diagram: TMDiagram, title: str) -> None:
        self.diagram, self.figure = diagram, Figure(figsize=(12, 6.2), layout="constrained")
        self.axes = self.figure.subplots()
        self.axes.set(
            title=title,
            xlabel=f"days from the injection, {diagram.injection.epoch.iso('UTC', 0)} UTC",
            ylabel="mean anomaly less the translunar orbit's (degrees)",
        )

    def days(self, times: ArrayLike) -> Array:
        """Where TDB seconds lie along the axis of time."""
        return (np.asarray(times) - self.diagram.injection.epoch.tdb_s) / DAY_S

    def vertices(self, perigee_days: Array) -> Array:
        """The points of a row of perigees that ends with the injection."""
        reference = perigee_days / self.diagram.translunar_period_days
        return np.array([perigee_days, 360 * (np.arange(1 - len(perigee_days), 1) - reference)])

    def line(self, sequence: LoopSequence) -> Array:
        return self.vertices(np.cumsum([0, *sequence.periods_days]) - sum(sequence.periods_days))

    def draw(
        self, sequence: LoopSequence, colour: str, label: str | None = None, **style: Any
    ) -> Array:
        points, dashes = self.line(sequence), "-" if sequence.is_minimal else "--"
        self.axes.plot(*points, dashes, color=colour, label=label, zorder=4, **style)
        burns = np.append(False, np.abs(sequence.dv_m_s) > 0.01)
        self.axes.plot(*points[:, burns], "o", color=colour, ms=4, zorder=4)
        self.axes.plot(*points[:, 0], "s", color=colour, ms=5, zorder=4)
        return points

    def note(
        self, text: str, point: Any, offset: tuple[float, float], colour: str = "black"
    ) -> None:
        align = "right" if offset[0] < 0 else "left"
        style: dict[str, Any] = {"color": colour, "size": 9, "ha": align, "va": "center"}
        self.axes.annotate(text, point, offset, textcoords="offset points", zorder=6, **style)

    def space(self, sequence: LoopSequence) -> None:
        if edges := self.diagram.design_space(sequence.launch, len(sequence.periods_days)):
            outline = np.hstack([self.line(edges[0]), self.line(edges[1])[:, ::-1]])
            label = "design space of the minimum"
            self.axes.fill(*outline, color=STAY, alpha=0.25, lw=0, label=label)

    def finish(self, *, shows_moon: bool = False) -> Figure:
        axes, period = self.axes, self.diagram.translunar_period_days
        axes.plot([0, period / 2], [0, 0], "o-", color="black", ms=4, zorder=5)
        self.note("injection", (0, 0), (4, 10))
        self.note("Moon", (period / 2, 0), (-1, -11))
        axes.margins(0.06, 0.12)
        (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
        low, high = min(low, -25), max(high, 25)
        days = np.linspace(left, right, 400)
        reference = 360 * days / period
        turns = range(int((low + reference[0]) // 360) - 1, int((high + reference[-1]) // 360) + 2)
        for k in turns:
            for half, style, name in ((0, "-", "perigee"), (180, "-.", "apogee")):
                label = name if k == turns[0] else None
                axes.plot(days, 360 * k + half - reference, style, color=GUESS, lw=0.9, label=label)
        if shows_moon:
            edges = _long_shadows(self.diagram, days) - reference
            dark: dict[str, Any] = {"color": "#24305e", "alpha": 0.6, "lw": 0.7, "zorder": 3}
            for k in turns:
                label = "eclipses of over an hour" if k == turns[0] else None
                axes.fill_between(days, *(edges + 360 * k), label=label, **dark)
            for number, band in enumerate(self.diagram.moon_bands()):
                span = self.days([epoch.tdb_s for epoch in band])
                label = None if number else "the Moon by the apogee"
                axes.axvspan(*span, color="#c9c9c9", zorder=0, label=label)
        axes.set(xlim=(left, right), ylim=(low, high))
        self.figure.legend(loc="outside lower center", ncols=3 if shows_moon else 4, frameon=False)
        return self.figure


def plot_tm(
    chart: str = "window",
    path: str | Path | None = None,
    *,
    diagram: TMDiagram | Phasing | str | Path = "phasing-window",
    launch: Epoch | str | None = None,
) -> Figure:
    """A chart of a diagram, or of a phasing mission's; saved if `path` is given.

    The charts are "sequence", "window", "space" and "moon". All but "window" are of one `launch`,
    by default the first.
    """
    source = load_mission(diagram)[1] if isinstance(diagram, str | Path) else diagram
    require("diagram", source, TMDiagram | Phasing, 'a TMDiagram, or a mission of kind "phasing"')
    name = chosen("chart", chart, _CHARTS)
    drawn: Any = source.diagram() if isinstance(source, Phasing) else source
    return saved(_window(drawn) if name == "window" else _of_launch(name, drawn, launch), path)


def _of_launch(name: str, drawn: TMDiagram, launch: Epoch | str | None) -> Figure:
    sequence = _simplest(drawn.sequences(drawn.launches[0] if launch is None else launch))
    sheet = DiagramAxes(drawn, f"The launch of {sequence.launch.iso('UTC')[:10]} UTC")
    if name != "sequence":
        sheet.space(sequence)
    points = sheet.draw(sequence, STAY, _label(sequence), lw=2)
    sheet.note("launch", points[:, 0], (-6, 0))
    if name == "moon":
        _mark_apogees(sheet, sequence)
        for burns, colour in ((2, TRANSFER), (None, "#7b3294")):
            best = drawn.farthest(sequence.launch, burns=burns)
            if best and best.nearest_moon_km > sequence.nearest_moon_km + 500:
                sheet.draw(sequence := best, colour, _label(best), lw=2)
                _mark_apogees(sheet, best)
        sheet.axes.plot([], [], "*", color=BURN, ms=13, label="the apogee nearest to the Moon")
        can_avoid = sequence.avoids_moon and sequence.is_minimal
        verdict = "It can avoid" if can_avoid else "No minimal sequence avoids"
        sheet.axes.set_title(f"{sheet.axes.get_title()}. {verdict} the Moon's sphere of influence")
    else:
        for point, dv in zip(points.T[1:-1], sequence.dv_m_s, strict=False):
            if dv:
                sheet.note(f"{dv:+.1f} m/s", point, (-5, 10))
    return sheet.finish(shows_moon=name == "moon")


def _window(diagram: TMDiagram) -> Figure:
    """One initial loop, and each number of phasing loops that is the cheapest on some date."""
    sheet = DiagramAxes(diagram, "Every launch date: solid where the delta-v is the minimum")
    options = [
        [s for s in diagram.sequences(launch) if s.loops[0] == 1] for launch in diagram.launches
    ]
    counts = {len(_simplest(sequences).periods_days) for sequences in options if sequences}
    for number, count in enumerate(sorted(counts, reverse=True)):
        colour = _COLOURS[number % len(_COLOURS)]
        sheet.axes.plot([], [], color=colour, label=f"1 + {count - 1} loops")
        for sequence in (s for own in options for s in own if len(s.periods_days) == count):
            start = sheet.draw(sequence, colour, lw=1.1)[:, 0]
            sheet.note(sequence.launch.iso("UTC")[5:10], start, (-5, 0), colour)
    return sheet.finish()


def _simplest(sequences: Sequence[LoopSequence]) -> LoopSequence:
    """Of the cheapest, the one that burns soonest."""
    if not sequences:
        raise InputError("no sequence of loops fits between that launch and the injection")
    return min(
        sequences, key=lambda s: (not s.is_minimal, 0 if s.is_minimal else s.dv_total_m_s, s.loops)
    )


def _label(sequence: LoopSequence) -> str:
    loops = " + ".join(map(str, sequence.loops))
    cost, distance = sequence.dv_total_m_s, sequence.nearest_moon_km
    noun = "loop" if loops == "1" else "loops"
    return f"{loops} {noun}: {cost:.1f} m/s, {distance:,.0f} km from the Moon"


def _mark_apogees(sheet: DiagramAxes, sequence: LoopSequence) -> None:
    """Star the apogee of the loop that comes nearest to the Moon."""
    points, loop = sheet.line(sequence), nearest_loop(sheet.diagram, sequence)
    sheet.axes.plot(*points[:, loop : loop + 2].mean(axis=1), "*", color=BURN, ms=13, zorder=6)


def _long_shadows(diagram: TMDiagram, days: Array) -> Array:
    edges = shadow_edges(diagram, days)
    # The minutes of shadow at a perigee would only hide its line.
    edges[:, (edges[1] - edges[0]) / 360 * diagram.translunar_period_days * 24 < 1] = np.nan
    edges[:, 1:][:, np.abs(np.diff(edges[0])) > 180] = np.nan
    return edges
