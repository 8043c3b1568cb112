"""The porkchop of a campaign over dates, from what its cases stored."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from moonshoot._grid import GRID_FILE, read_grid, read_marks
from moonshoot.common import InputError
from moonshoot.io.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOG = logging.getLogger(__name__)
_MOST_PANELS = 6
# A solved case: its swept values as text, and its folder.
Solved = tuple[dict[str, str], Path]


def campaign_porkchop(cases: Sequence[Solved]) -> "Figure":
    """A panel for each value of the other swept keys, or one for all if they are too many."""
    from moonshoot.report._porkchop import PlottedCase, campaign_figure

    if not cases:
        raise InputError("the campaign has no porkchop, since no case has a solution")
    if "date" not in cases[0][0]:
        raise InputError("the campaign has no porkchop, since its [sweep] has no dates")
    others = [key for key in cases[0][0] if key != "date"]

    def title(values: dict[str, str]) -> str:
        return ", ".join(f"{key} = {values[key]}" for key in others)

    panels = {text: n for n, text in enumerate(dict.fromkeys(title(each) for each, _ in cases))}
    titles, note = [f"{text:.110}" for text in panels], ""
    if len(panels) > _MOST_PANELS:
        titles, panels = [""], dict.fromkeys(panels, 0)
        note = f"All values of {', '.join(others)} are drawn together, with the cheapest on top."

    def stored() -> Iterator[PlottedCase]:
        count = 0
        for values, folder in cases:
            # A case that someone has damaged is left out, rather than the whole plot.
            try:
                grid = read_grid(folder / GRID_FILE) if (folder / GRID_FILE).exists() else None
                yield PlottedCase(panels[title(values)], read_marks(folder / "summary.json"), grid)
                count += 1
            except InputError as error:
                _LOG.warning("the porkchop leaves out a case: %s", error)
        if not count:
            raise InputError("the campaign has no porkchop, since no case's results can be read")

    return campaign_figure(stored, titles, note)


def solved_in(directory: Path) -> list[Solved]:
    """From `campaign.csv`, since `cases/` may also hold those of an earlier sweep."""
    if not (path := directory / "campaign.csv").exists():
        raise InputError(f"the campaign in {directory} is unfinished; run it again to resume it")
    text = read_text(path, 100)
    try:
        rows: Any = csv.DictReader(text.splitlines())
        swept = rows.fieldnames[1 : rows.fieldnames.index("status")]
        return [
            ({key: row[key] for key in swept}, directory / row["directory"])
            for row in rows
            if row["status"] == "solved" and re.fullmatch(r"cases/\w+", row["directory"])
        ]
    except (ValueError, LookupError, TypeError, csv.Error):
        raise InputError(f"{path} is not the table of a campaign") from None
