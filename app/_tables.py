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

    `titles` are the columns' as they were written, and `notes` the lines before them and all
    comments. Of two columns with one name, the second is `name 2`.
    """

    columns: dict[str, list[str]]
    lines: list[int]
    titles: dict[str, str]
    notes: list[str]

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
    _require_one_mark([row[names.index(n)] for row in rows for n in needed if n != "epoch"])
    keys = [f"{n} {names[: i + 1].count(n)}".removesuffix(" 1") for i, n in enumerate(names)]
    columns = {key: [row[i] for row in rows] for i, key in enumerate(keys)}
    notes = lines[:start] + [line for line in lines[start:] if line.lstrip().startswith("#")]
    return Table(columns, numbers, dict(zip(keys, titles, strict=True)), notes)


def _require_one_mark(cells: list[str]) -> None:
    comma, point = (next((cell for cell in cells if mark in cell), None) for mark in ",.")
    if comma and point:
        raise InputError(
            f"it has both {comma:.30} and {point:.30}, so one of the marks separates thousands; "
            "save it without those"
        )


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
