"""Settings that are declared once, each with its meaning and its range.

A dataclass declares a field as `key(default, meaning, ...)`. Its own checks, the reader of mission
files, the JSON Schema and the manual's tables all read that declaration.
"""

import math
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, is_dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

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
        if self.is_positive:
            return "positive" if math.isinf(self.most) else f"above 0 and at most {most}"
        if math.isinf(self.least):
            return "" if math.isinf(self.most) else f"at most {most}"
        return f"at least {least}" if math.isinf(self.most) else f"from {least} to {most}"

    def check(self, name: str, value: Any) -> None:
        if self.span and isinstance(value, Real):
            number = float(whole(name, value) if type(value) is int else value)
            if not self.least <= number <= self.most or (self.is_positive and number <= 0):
                raise InputError(f"{name} must be {self.span}, not {number:,.10g}", key=name)


def key(default: Any, *declared: Any, **more: Any) -> Any:
    """A dataclass's field with that default, or none if it is `REQUIRED`. The rest is its `Key`."""
    return field(
        default=MISSING if default is REQUIRED else default, metadata={Key: Key(*declared, **more)}
    )


@cache
def keys_of(record: Any) -> dict[str, Key]:
    """Those that a dataclass declares, by name."""
    return {
        f.name: replace(
            f.metadata[Key], kind=f.type, default=REQUIRED if f.default is MISSING else f.default
        )
        for f in fields(record)
        if Key in f.metadata
    }


def check_fields(instance: Any, keys: dict[str, Key] | None = None) -> None:
    """Hold a dataclass to its keys, and every field of a number's type to a number.

    That is stored as a plain float or int, whatever kind of number it was given as.
    """
    if not is_dataclass(instance):
        return
    record: Any = type(instance)
    keys = keys or keys_of(record)
    for each in fields(instance):
        name, kind, value = each.name, each.type, getattr(instance, each.name)
        if value is UNKNOWN or (value is None and each.default is None):
            continue
        if kind in (float, int) or (kind in (float | None, int | None) and value is not None):
            require(name, value, Real, "a number")
            is_whole = kind in (int, int | None) or type(value) is int
            value = whole(name, value) if is_whole else float(value)
            object.__setattr__(instance, name, value)
        if name in keys:
            keys[name].check(name, value)
            if kind is bool:
                require(name, value, bool, "True or False")
