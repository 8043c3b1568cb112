"""Bad arguments, caught where a message can still name them."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Real
from typing import Any

from ._errors import InputError


@contextmanager
def error_context(place: str) -> Iterator[None]:
    """Say where bad input is: in an argument, a phase, a file, or a `[table]` whose key follows."""
    try:
        yield
    except InputError as error:
        for each in (error, *error._others):
            each.key = each.key or place.strip("[]")
            each.args = (f"{place}{'' if place.endswith(']') else ':'} {each}", *each.args[1:])
        raise


def require(name: str, value: object, kind: Any, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {what}, not {value!r:.80}", key=name)


def whole(name: str, value: Any) -> int:
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{name} is far too large")
    if not (isinstance(value, Real) and float(value).is_integer()):
        raise InputError(f"{name} must be a whole number, not {value!r:.80}")
    return value if type(value) is int else int(float(value))


def suggestion(given: str, choices: list[str]) -> str:
    """The nearest choice to a mistyped word, or else all of them."""
    nearest = get_close_matches(given.lower(), choices, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"


def chosen(what: str, given: object, choices: Iterable[str]) -> str:
    """One of the choices, in any letter case."""
    if (word := str(given).strip().lower()) not in (choices := list(choices)):
        raise InputError(f"there is no {what} {given!r:.60}; {suggestion(word, choices)}")
    return word
