"""Porkchop plots: cost by departure date and flight time. Dates are NumPy's, in UTC."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, dates, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from moonshoot.dynamics.constants import Array

# Flight times that span more than this factor get a logarithmic axis.
_WIDE = 8.0
# The colours are spent on the cheap part: up to three times the median's excess over the least.
_COLOUR_REACH = 3.0
_LEVELS = 18
# Of a campaign's panel: the pixels that its cases' grids are painted on.
_PIXELS = 720, 240
# Where solutions are too many to tell apart, only the cheapest in each of these boxes is kept.
_BOXES = 120, 50
_WIDTH_INCHES = 11.0
_CAPTION_LETTERS = 160
_MOST_IN_CAPTION = 12
# The room about the data, as a share of their range.
_MARGIN = 0.03
_LABELS_APART_PIXELS = 22
_INK = "#1c232b"
_ESTIMATES = (
    "estimates of the fast search, with the departure and the flight time held and all else free. "
    "Their small gaps are priced as delta-v, and they were not re-flown."
)

# The departures, the flight times in days, and the costs in m/s with a row for each departure.
Grid = tuple[Any, Array, Array]
# The same three for each of some solutions.
Marks = tuple[Any, Array, Array]


class PlottedCase(NamedTuple):
    """What a campaign's case has for the plot, and the number of the panel that it belongs in."""

    panel: int
    marks: Marks
    grid: Grid | None


def porkchop_figure(grid: Grid, solutions: Marks) -> Figure:
    """Contours of one transfer's grid, with its solutions by rank."""
    across, days = dates.date2num(grid[0]), grid[1]
    costs = np.ma.array(grid[2], mask=np.isnan(grid[2]))
    figure = Figure(figsize=(_WIDTH_INCHES, 6.0), layout="constrained")
    axes, (levels, colours) = figure.subplots(), _colours(costs.compressed())
    x, y = np.meshgrid(across, days, indexing="ij")
    marked = dates.date2num(solutions[0]), solutions[1]
    _set_axes(axes, _extent(np.append(across, marked[0]), np.append(days, marked[1])))
    is_alone = _are_alone(~costs.mask)
    if not is_alone[~costs.mask].all():
        axes.contourf(x, y, costs, levels, extend="max", **colours)
        lines = axes.contour(x, y, costs, levels, colors=_INK, linewidths=0.5)
        _label(axes, lines, np.column_stack(marked))
    axes.scatter(x[is_alone], y[is_alone], 90, costs[is_alone], marker="s", lw=0, **colours)
    axes.plot(x[~costs.mask], y[~costs.mask], ".", color=_INK, ms=1.5, alpha=0.5)
    _number(axes, *marked)
    ranked = enumerate(solutions[2][:_MOST_IN_CAPTION], 1)
    listed = "; ".join(f"No. {rank}: {cost:,.1f} m/s" for rank, cost in ranked)
    caption = (
        f"The contours are {_ESTIMATES} Dots are the grid, and blank is where it has nothing. "
        "Numbers are the re-flown solutions. One may cost more than the contour under it, as the "
        f"best of another family, or less, since it may use more burns. {listed}."
    )
    _finish(figure, [axes], colours, caption)
    return figure


def campaign_figure(
    cases: Callable[[], Iterable[PlottedCase]], titles: Sequence[str], note: str
) -> Figure:
    """A mark for each solution, over the cells of any grids. Nothing is drawn between them.

    `cases` is called twice, so that they need not all be in memory.
    """
    marks, corners, has_grids = [np.empty((0, 3)) for _ in titles], np.empty((0, 2)), False
    for case in cases():
        own = np.column_stack([dates.date2num(case.marks[0]), *case.marks[1:]])
        marks[case.panel] = _thinned(np.vstack([marks[case.panel], own]))
        corners = np.vstack([corners, own[:, :2]])
        if case.grid:
            ends = dates.date2num(case.grid[0][[0, -1]]), case.grid[1][[0, -1]]
            corners, has_grids = np.vstack([corners, np.column_stack(ends)]), True
        corners = np.array([corners.min(axis=0), corners.max(axis=0)])
    (first, last), (shortest, longest) = extent = _extent(*corners.T)
    spaced = np.geomspace if _is_wide(shortest, longest) else np.linspace
    edges = np.linspace(first, last, _PIXELS[0] + 1), spaced(shortest, longest, _PIXELS[1] + 1)
    images = np.full((len(titles), *_PIXELS), np.nan, dtype=np.float32)
    for case in cases() if has_grids else ():
        if case.grid:
            _paint(images[case.panel], edges, case.grid)

    costs = np.concatenate([images[np.isfinite(images)], *(own[:, 2] for own in marks)])
    colours = _colours(costs, min(own[:, 2].min(initial=np.inf) for own in marks))[1]
    figure = Figure(figsize=(_WIDTH_INCHES, 2.8 + 2.7 * len(titles)), layout="constrained")
    panels = figure.subplots(len(titles), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, title, image, own in zip(panels, titles, images, marks, strict=True):
        if has_grids:
            axes.pcolormesh(*edges, image.T, rasterized=True, **colours)
        _mark(axes, own, colours)
        axes.set_title(title, fontsize=11, parse_math=False)
        _set_axes(axes, extent)
        axes.label_outer()
    caption = "Each dot is a re-flown solution of a case, and a star is the cheapest of its panel."
    cells = f"The cells are {_ESTIMATES}" * has_grids
    _finish(figure, list(panels), colours, f"{caption} {cells} Blank has no result. {note}")
    return figure


def _are_alone(is_known: Any) -> Any:
    """The cells that no contour reaches, since a square needs three of its corners for that."""
    is_drawn = sliding_window_view(np.pad(is_known, 1), (2, 2)).sum(axis=(2, 3)) > 2
    return is_known & ~sliding_window_view(is_drawn, (2, 2)).any(axis=(2, 3))


def _colours(costs: Array, least: float = np.inf) -> tuple[Array, dict[str, Any]]:
    """Round levels that spend the colours on the cheap part, and the keywords that apply them."""
    least = min(float(costs.min()), least)
    most = min(float(costs.max()), least + _COLOUR_REACH * (float(np.median(costs)) - least))
    locator = ticker.MaxNLocator(_LEVELS, steps=[1, 2, 2.5, 5, 10])
    levels = np.asarray(locator.tick_values(least, max(most, 1.002 * least + 0.1)))
    shades = ListedColormap(colormaps["viridis_r"](np.linspace(0, 0.85, len(levels))))
    return levels, {"cmap": shades, "norm": BoundaryNorm(levels, len(levels), extend="max")}


def _extent(across: Array, days: Array) -> Array:
    """The first and last date and flight time. Where those are one, they are drawn apart."""
    extent = np.array([[across.min(), across.max()], [days.min(), days.max()]])
    least = np.array([1e-4, 0.02 * extent[1, 1]])
    room = np.array([0.5, 0.05 * extent[1, 1]]) * (np.diff(extent)[:, 0] < least)
    return extent + room[:, None] * [-1, 1]


def _is_wide(shortest: float, longest: float) -> bool:
    return longest > _WIDE * shortest > 0


def _set_axes(axes: Axes, extent: Array) -> None:
    (first, last), (shortest, longest) = extent
    axes.set_xlim(first - _MARGIN * (last - first) / 2, last + _MARGIN * (last - first) / 2)
    if _is_wide(shortest, longest):
        room = (longest / shortest) ** _MARGIN
        axes.set(yscale="log", ylim=(shortest / room, longest * room))
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5, 7)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        room = _MARGIN * (longest - shortest)
        axes.set_ylim(shortest - room, longest + room)
    axes.xaxis.set_major_locator(dates.AutoDateLocator(tz="UTC", minticks=4, maxticks=8))
    clock = "\n%H:%M" * bool(last - first < 4) + ":%S" * bool(last - first < 0.003)
    axes.xaxis.set_major_formatter(dates.DateFormatter(f"%Y-%m-%d{clock}", tz="UTC"))
    axes.set(xlabel="departure (UTC)", ylabel="flight time (days)")


def _label(axes: Axes, lines: ContourSet, taken: Array) -> None:
    """A label that would cover a cheaper one, or a point that is `taken`, is left out."""
    places = axes.transData.transform(taken).tolist()
    for label in axes.clabel(lines, fmt="{:,g}".format, fontsize=8.5, inline=False):
        label.set_path_effects([patheffects.withStroke(linewidth=2.2, foreground="white")])
        place = axes.transData.transform(label.get_position())
        label.set_visible(all(math.dist(place, other) > _LABELS_APART_PIXELS for other in places))
        places += [place] * label.get_visible()


def _number(axes: Axes, across: Array, days: Array) -> None:
    """The best is on top."""
    ring = {"boxstyle": "circle,pad=0.25", "fc": "white", "ec": _INK}
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 9, "weight": "bold"}
    for rank, point in enumerate(zip(across, days, strict=True), 1):
        axes.text(*point, str(rank), bbox=ring, zorder=5 + 1 / rank, **style)


def _mark(axes: Axes, marks: Array, colours: dict[str, Any]) -> None:
    """The cheapest are on top."""
    marks = marks[np.argsort(-marks[:, 2])]
    size = float(np.clip(12_000 / max(len(marks), 1), 12, 60))
    for own, area, shape in ((marks[:-1], size, "o"), (marks[-1:], 280, "*")):
        (across, days, costs), edge = own.T, 0.6 * (area > 20)
        axes.scatter(across, days, area, costs, marker=shape, ec=_INK, lw=edge, zorder=3, **colours)
    axes.grid(alpha=0.25)


def _thinned(marks: Array) -> Array:
    """If they are too many to be told apart, the cheapest in each box of their range."""
    if len(marks) <= 2 * np.prod(_BOXES):
        return marks
    marks = marks[np.argsort(marks[:, 2])]
    places = marks[:, :2] - marks[:, :2].min(axis=0)
    boxes = np.floor(places / np.maximum(places.max(axis=0), 1e-9) * _BOXES)
    return marks[np.unique(boxes, axis=0, return_index=True)[1]]


def _paint(image: Array, edges: tuple[Array, Array], grid: Grid) -> None:
    """Each pixel that a grid covers takes its nearest cell, unless another grid's is cheaper."""
    pixels, cells = [], []
    for bounds, nodes in zip(edges, (dates.date2num(grid[0]), grid[1]), strict=True):
        first, last = np.searchsorted(bounds[1:-1], nodes[[0, -1]])
        centres = (bounds[first : last + 1] + bounds[first + 1 : last + 2]) / 2
        pixels.append(slice(first, last + 1))
        cells.append(np.searchsorted((nodes[1:] + nodes[:-1]) / 2, centres))
    image[*pixels] = np.fmin(image[*pixels], grid[2][np.ix_(*cells)])


def _finish(figure: Figure, panels: list[Axes], colours: dict[str, Any], caption: str) -> None:
    bar = figure.colorbar(ScalarMappable(**colours), ax=panels, pad=0.015, format="{x:,g}")
    bar.set_label("delta-v, with any insertion (m/s)")
    text = textwrap.fill(" ".join(caption.split()), _CAPTION_LETTERS)
    figure.supxlabel(text, x=0.01, ha="left", fontsize=9, color="#55606b", parse_math=False)
