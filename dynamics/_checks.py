"""Bad arguments, caught where a message can still name them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from numbers import Real
from typing import Any

from moonshoot.dynamics._errors import InputError


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Say where bad input is: in an argument, a phase, a file, or a `[table]` whose key follows."""
    try:
        yield
    except InputError as error:
        if not (place.startswith("phase ") and place in str(error)):
            error.args = (f"{place}{'' if place.endswith(']') else ':'} {error}", *error.args[1:])
        raise


def require(name: str, value: object, kind: Any, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {what}, not {value!r:.80}")


def require_numbers(instance: Any) -> None:
    """Every field of a dataclass that is declared as a number must hold one.

    It is stored as a plain float or int, whatever kind of number it was given as.
    """
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.type in (float, int) or (field.type == float | None and value is not None):
            require(field.name, value, Real, "a number")
            plain = whole(field.name, value) if field.type is int else value
            object.__setattr__(instance, field.name, plain if type(plain) is int else float(plain))


def whole(name: str, value: Any) -> int:
    if not (isinstance(value, Real) and float(value).is_integer()):
        raise InputError(f"{name} must be a whole number, not {value!r:.80}")
    return int(float(value))
