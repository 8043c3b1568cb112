"""What a campaign found: its table, its plot and its page."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from io import BytesIO
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from moonshoot.common import InputError
from moonshoot.common.display import counted, data_frame, html_table, html_text, png_uri
from moonshoot.io.writers import csv_text

from ._porkchop import Solved, campaign_porkchop

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# A plot of more lines has no legend.
_MOST_LINES = 10
_MOST_TICKS = 16
_MOST_NOTEBOOK_ROWS = 60
_ALT = {
    "campaign.png": "The least delta-v of each case",
    "porkchop.png": "Delta-v by departure date and flight time",
}


class CaseResult(NamedTuple):
    """The swept `values`, and the cheapest solution or the `reason` why there is none."""

    values: dict[str, Any]
    status: str
    dv_total_m_s: float | None
    insertion_m_s: float | None
    tof_days: float | None
    reason: str
    directory: Path | None


@dataclass(frozen=True)
class Campaign:
    """Every case in the order of the sweep. `resumed` of them were stored before this run.

    `propellants_kg` has that of each case's cheapest solution, if its spacecraft tells it, and
    `percentiles_m_s` its 99th percentile of delta-v, if it has a navigation and that is finite.
    """

    name: str
    directory: Path
    cases: tuple[CaseResult, ...] = field(repr=False)
    resumed: int
    propellants_kg: tuple[float | None, ...] = field(default=(), repr=False)
    percentiles_m_s: tuple[float | None, ...] = field(default=(), repr=False)

    def to_pandas(self) -> "DataFrame":
        """The rows of `campaign.csv` as a pandas frame, indexed by the case's number."""
        header, *rows = _table(self)
        return data_frame([dict(zip(header, row, strict=True)) for row in rows], "case")

    def _repr_html_(self) -> str:
        header, *rows = _shown(self)
        note = f"{tally(self)}."
        if len(rows) > _MOST_NOTEBOOK_ROWS:
            note += f" These are the first {_MOST_NOTEBOOK_ROWS}; to_pandas() has all."
        pictures = "".join(
            f'<img src="{png_uri(picture)}" alt="{_ALT[name]}" style="max-width: 100%">'
            for name in _ALT
            if (picture := _stored(self.directory / name))
        )
        table = html_table([header, *rows[:_MOST_NOTEBOOK_ROWS]])
        return html_text(self.name, note) + table + pictures

    def __str__(self) -> str:
        rows = [[f"{cell:.70}" for cell in row] for row in _shown(self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)


def tally(campaign: Campaign) -> str:
    """Such as "3 of 4 cases have a solution"."""
    solved = sum(case.status == "solved" for case in campaign.cases)
    cases = counted(len(campaign.cases), "case", ",d")
    return f"{solved:,} of {cases} {'has' if solved == 1 else 'have'} a solution"


def solved_cases(campaign: Campaign) -> list[Solved]:
    return [
        ({key: _text(value) for key, value in case.values.items()}, case.directory)
        for case in campaign.cases
        if case.status == "solved" and case.directory
    ]


def _more_columns(campaign: Campaign) -> list[tuple[str, str, str, tuple[float | None, ...]]]:
    """Those that any case has: the key, the title, the format, and the values."""
    columns = (
        ("propellant_kg", "propellant kg", ".4g", campaign.propellants_kg),
        ("dv99_m_s", "99% m/s", ".2f", campaign.percentiles_m_s),
    )
    return [column for column in columns if any(value is not None for value in column[-1])]


def _text(value: Any) -> str:
    return " ".join(map(_text, value)) if isinstance(value, list) else str(value)


def _shown(campaign: Campaign) -> list[list[str]]:
    cases = campaign.cases
    columns: list[tuple[str, str, Sequence[float | None]]] = [
        ("total m/s", ".2f", [_total_m_s(case) for case in cases]),
        ("delta-v m/s", ".2f", [case.dv_total_m_s for case in cases]),
        ("insertion m/s", ".2f", [case.insertion_m_s for case in cases]),
        ("days", ".2f", [case.tof_days for case in cases]),
        *(column[1:] for column in _more_columns(campaign)),
    ]
    if all(case.insertion_m_s is None for case in cases):
        del columns[2], columns[0]
    rows = [["#", *cases[0].values, *(title for title, *_ in columns), "status"]]
    for n, case in enumerate(cases):
        figures = ("" if xs[n] is None else format(xs[n], style) for _, style, xs in columns)
        status = f"{case.status}: {case.reason}" if case.reason else case.status
        rows.append([str(n + 1), *map(_text, case.values.values()), *figures, status])
    return rows


def _folder(campaign: Campaign, case: CaseResult) -> str | None:
    return case.directory.relative_to(campaign.directory).as_posix() if case.directory else None


def _table(campaign: Campaign) -> list[list[Any]]:
    """`campaign.csv`, with its header."""
    more = {key: values for key, *_, values in _more_columns(campaign)}
    swept = campaign.cases[0].values
    table: list[list[Any]] = [["case", *swept, *CaseResult._fields[1:], "name", *more, "total_m_s"]]
    for n, case in enumerate(campaign.cases):
        values = [_text(v) if isinstance(v, list) else v for v in case.values.values()]
        figures = *(column[n] for column in more.values()), _total_m_s(case)
        table.append(
            [n + 1, *values, *case[1:-1], _folder(campaign, case), campaign.name, *figures]
        )
    return table


def overview_files(campaign: Campaign, reports: bool) -> dict[str, str | bytes]:
    # Only now, so that the coordinator does not carry matplotlib through the run.
    from moonshoot.report import page

    pictures, (header, *rows) = {"campaign.png": _png(_cost_figure(campaign))}, _shown(campaign)
    if (has_dates := "date" in campaign.cases[0].values) and (solved := solved_cases(campaign)):
        try:
            pictures["porkchop.png"] = _png(campaign_porkchop(solved))
        except InputError as error:
            # Cases that were damaged since they were stored must not cost the table.
            warnings.warn(str(error), stacklevel=2)
    file = "report.html" if reports else "summary.json"
    html = page(
        "campaigns/campaign",
        name=campaign.name,
        moonshoot=version("moonshoot"),
        tally=tally(campaign),
        has_dates=has_dates,
        header=header,
        rows=rows,
        links=[
            f"{_folder(campaign, case)}/{file}" if case.status == "solved" else None
            for case in campaign.cases
        ],
        costs=[_cost(case) for case in campaign.cases if case.status == "solved"],
        has_insertion=any(case.insertion_m_s for case in campaign.cases),
        pictures=[(png_uri(picture), _ALT[name]) for name, picture in pictures.items()],
    )
    return {"campaign.csv": csv_text(_table(campaign)), **pictures, "campaign.html": html}


def _png(figure: "Figure") -> bytes:
    figure.savefig(image := BytesIO(), format="png", dpi=110)
    return image.getvalue()


def _stored(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _cost_figure(campaign: Campaign) -> "Figure":
    """The best cost along the first axis of the sweep, with a line for each value of the others."""
    from matplotlib.figure import Figure

    first, *others = campaign.cases[0].values
    ticks = list(dict.fromkeys(_text(case.values[first]) for case in campaign.cases))
    is_number = all(type(case.values[first]) in (int, float) for case in campaign.cases)
    places = {tick: float(tick) if is_number else number for number, tick in enumerate(ticks)}
    lines: dict[str, list[tuple[float, float, float]]] = {}
    for case, dv99 in zip_longest(campaign.cases, campaign.percentiles_m_s):
        label = ", ".join(f"{key} = {_text(case.values[key]):.30}" for key in others)
        point = places[_text(case.values[first])], _cost(case), np.nan if dv99 is None else dv99
        lines.setdefault(label, []).append(point)
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    axes = figure.subplots()
    if any(dv99 is not None for dv99 in campaign.percentiles_m_s):
        axes.set_title("Dashed: the 99th percentile with navigation errors", fontsize=11)
    for label, points in lines.items():
        x, y, dv99 = np.array(sorted(points)).T
        (line,) = axes.plot(x, y, "o-", ms=4, lw=1, label=label.replace("$", r"\$"))
        axes.plot(x, dv99, "^--", ms=4, lw=1, color=line.get_color())
    if missing := [places[_text(c.values[first])] for c in campaign.cases if c.status != "solved"]:
        place = axes.get_xaxis_transform()
        axes.plot(missing, [0.03] * len(missing), "rx", label="not solved", transform=place)
    if not is_number:
        every = -(-len(ticks) // _MOST_TICKS)
        labels = [f"{tick:.24}" for tick in ticks[::every]]
        axes.set_xticks(
            range(0, len(ticks), every), labels, rotation=30, ha="right", parse_math=False
        )
    has_insertion = any(case.insertion_m_s for case in campaign.cases)
    axes.set_xlabel("date (UTC)" if first == "date" else first, parse_math=False)
    axes.set_ylabel(f"least delta-v{', with the insertion' * has_insertion} (m/s)")
    if (top := axes.get_ylim()[1]) < 1 or axes.get_ylim()[0] < 0:
        axes.set_ylim(-0.08 * max(top, 1), max(top, 1))
    axes.grid(alpha=0.25)
    if (others or missing) and len(lines) <= _MOST_LINES:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _total_m_s(case: CaseResult) -> float | None:
    return None if case.dv_total_m_s is None else case.dv_total_m_s + (case.insertion_m_s or 0.0)


def _cost(case: CaseResult) -> float:
    return np.nan if (total := _total_m_s(case)) is None else total
