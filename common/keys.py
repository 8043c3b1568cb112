"""Settings that are declared once, each with its meaning and its range.

A dataclass declares a field as `Annotated[float, Key(...)]`. Its own checks, the reader of mission
files, the JSON Schema and the manual's tables all read that declaration.
"""

import math
from dataclasses import KW_ONLY, MISSING, dataclass, fields, is_dataclass, replace
from functools import cache
from numbers import Real
from typing import Annotated, Any, get_args, get_origin

from ._checks import require, whole
from ._errors import InputError
from ._mistakes import UNKNOWN

# The default of a key that has none.
REQUIRED: Any = ...


@dataclass(frozen=True)
class Key:
    """A setting, whose unit is the end of its name. A number lies from `least` to `most`.

    One that `is_positive` may not be zero. `left_out` says what no value means, and `table` is the
    table of a mission file that has it. The `kind` and the `default` are those of its field.
    """

    meaning: str
    least: float = -math.inf
    most: float = math.inf
    _: KW_ONLY
    is_positive: bool = False
    left_out: str = ""
    table: str = ""
    kind: Any = None
    default: Any = REQUIRED

    @property
    def span(self) -> str:
        """Its range in words, if it has one."""
        least, most = (f"{bound:,.10g}" for bound in (self.least, self.most))
        if math.isinf(self.most):
            return (
                "positive" if self.is_positive else f"at least {least}" * (self.least > -math.inf)
            )
        if self.is_positive:
            return f"above 0 and at most {most}"
        return f"from {least} to {most}" if self.least > -math.inf else f"at most {most}"

    def check(self, name: str, value: Any) -> None:
        if self.span and isinstance(value, Real):
            number = float(whole(name, value) if type(value) is int else value)
            if not self.least <= number <= self.most or (self.is_positive and number <= 0):
                raise InputError(f"{name} must be {self.span}, not {number:,.10g}", key=name)


@cache
def keys_of(record: Any) -> dict[str, Key]:
    """Those that a dataclass declares, by name."""
    return {
        field.name: replace(
            key, kind=kind, default=REQUIRED if field.default is MISSING else field.default
        )
        for field in fields(record)
        if get_origin(field.type) is Annotated
        for kind, key in [get_args(field.type)]
    }


def check_fields(instance: Any, keys: dict[str, Key] | None = None) -> None:
    """Hold a dataclass to its keys, and every field of a number's type to a number.

    That is stored as a plain float or int, whatever kind of number it was given as.
    """
    if not is_dataclass(instance):
        return
    record: Any = type(instance)
    keys = keys or keys_of(record)
    for field in fields(instance):
        name, value, key = field.name, getattr(instance, field.name), keys.get(field.name)
        kind = get_args(field.type)[0] if get_origin(field.type) is Annotated else field.type
        if value is UNKNOWN or (value is None and field.default is None):
            continue
        if kind in (float, int) or (kind == float | None and value is not None):
            require(name, value, Real, "a number")
            value = whole(name, value) if kind is int or type(value) is int else float(value)
            object.__setattr__(instance, name, value)
        if key and kind is bool:
            require(name, value, bool, "True or False")
        if key:
            key.check(name, value)
