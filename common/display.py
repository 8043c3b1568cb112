"""Numbers in words, tables and pictures for notebooks, and frames for pandas."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from ._errors import MoonshootError

if TYPE_CHECKING:
    from pandas import DataFrame

# The figures belong to the application, which no layer may import, so it registers them here.
# A painter gives the HTML of a result's picture.
painters: list[Callable[[Any], str]] = []

# Jupyter would otherwise typeset whatever stands between two dollar signs of a user's text.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


def counted(number: float, noun: str, style: str = ",g", plural: str = "") -> str:
    """Such as "1 day" and "2 days". The noun agrees with the number as it is printed."""
    text = format(number, style)
    return f"{text} {noun if text.lstrip('-') == '1' else plural or noun + 's'}"


def significant(number: float) -> str:
    """To four figures, but a large number whole instead of with an exponent."""
    return f"{number:,.4g}" if abs(number) < 1000 else f"{number:,.0f}"


def html_table(rows: Iterable[Sequence[Any]]) -> str:
    """The first row is the header. Every cell is shown as text."""
    lines = [
        "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
        for number, row in enumerate(rows)
        for tag in ["td" if number else "th"]
    ]
    head, body = ("".join(f"<tr>{line}</tr>" for line in part) for part in (lines[:1], lines[1:]))
    return f'<table class="{_NO_MATH}"><thead>{head}</thead><tbody>{body}</tbody></table>'


def html_text(*paragraphs: str) -> str:
    return "".join(f'<p class="{_NO_MATH}">{escape(text)}</p>' for text in paragraphs)


def png_uri(png: bytes) -> str:
    return f"data:image/png;base64,{b64encode(png).decode()}"


def html_picture(result: Any) -> str:
    return "".join(painter(result) for painter in painters)


def data_frame(
    rows: Sequence[Mapping[str, Any]], index: str | None = None, columns: Sequence[str] = ()
) -> "DataFrame":
    """With `columns`, a frame has them even if it has no row."""
    try:
        import pandas
    except ImportError:
        raise MoonshootError("a data frame needs pandas; install it with pip") from None
    frame = pandas.DataFrame(list(rows), columns=list(columns) or None)
    return frame.set_index(index) if index in frame else frame
