"""Tables of named columns, as programs and spreadsheets save them."""

import csv
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from moonshoot.dynamics import InputError
from moonshoot.dynamics._constants import Array

_DELIMITERS = ",;\t"
_MAX_TITLE_LINES = 200


class Table(NamedTuple):
    """The cells of each column, and the line of the file that each row is on.

    `titles` are the columns' as they were written, and `above` has the lines before them.
    """

    columns: dict[str, list[str]]
    lines: list[int]
    titles: dict[str, str]
    above: list[str]

    def numbers(self, name: str) -> Array:
        return np.array(
            [
                number(cell, f"line {line}: {name}")
                for cell, line in zip(self.columns[name], self.lines, strict=True)
            ]
        )


def number(text: str, what: str) -> float:
    """With a decimal point or a decimal comma."""
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", "?"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number, not {text!r:.60}")
    return value


def read_table(
    text: str, needed: Sequence[str], name_of: Callable[[str], str], max_rows: int
) -> Table:
    """The table under the first line that has the `needed` columns. `name_of` reads a title."""
    lines = text.split("\n")
    try:
        start, delimiter, titles = _header(lines, needed, name_of)
        names = list(map(name_of, titles))
        reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        numbers = []
        for cells in reader:
            cells, raw = [cell.strip() for cell in cells], lines[start + reader.line_num].strip()
            # Files that were joined end to end repeat their header.
            if not any(cells) or cells[0].startswith("#") or raw == lines[start].strip():
                continue
            line = start + 1 + reader.line_num
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise InputError(
                    f"line {line} has {len(cells)} values, and the header {len(names)}"
                )
            if len(rows) == max_rows:
                raise InputError(f"it has more than the limit of {max_rows:,} rows")
            rows.append(cells)
            numbers.append(line)
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}") from None
    if not rows:
        raise InputError("it has a header, but no rows")
    # Of two columns for one thing, such as two kinds of date, the first counts.
    places = {name: names.index(name) for name in names}
    columns = {name: [row[i] for row in rows] for name, i in places.items()}
    return Table(columns, numbers, {name: titles[i] for name, i in places.items()}, lines[:start])


def _header(
    lines: list[str], needed: Sequence[str], name_of: Callable[[str], str]
) -> tuple[int, str, list[str]]:
    fewest = list(needed)
    for start, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            cells = next(
                csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), []
            )
            titles = [normalize("NFKC", cell).strip() for cell in cells]
            while titles and not titles[-1]:
                titles.pop()
            names = list(map(name_of, titles))
            fewest = min(fewest, missing := [name for name in needed if name not in names], key=len)
            if not missing:
                if twice := [name for name in needed if names.count(name) > 1 and name != "epoch"]:
                    raise InputError(f"it has two columns for {twice[0]}")
                return start, delimiter, titles
    if len(fewest) == len(needed):
        raise InputError(f"it is in no known format, nor a table with columns {', '.join(needed)}")
    raise InputError(f"it has no column for {', '.join(fewest)}")
