"""Arguments that carry a unit, as astropy's and pint's quantities do. NumPy would drop it."""

import inspect
from collections.abc import Callable
from functools import wraps
from itertools import chain, repeat
from typing import Any, TypeVar

import numpy as np

from ._errors import InputError
from ._mistakes import UNKNOWN

_Callable = TypeVar("_Callable", bound=Callable[..., Any])
# How an argument's name ends, and the unit that it then has. Longer endings come first.
_UNITS = {
    "_km2_s2": "km**2/s**2",
    "_m2_kg": "m**2/kg",
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_km": "km",
    "_kg": "kg",
    "_m2": "m**2",
    "_n": "N",
    "_deg": "deg",
    "_percent": "percent",
    "_years": "year",
    "_days": "day",
    "_hours": "hour",
    "_s": "s",
}
# Types that cannot hold a quantity. Others join them as they are met, so that a call costs little.
_PLAIN: set[type] = {float, int, str, bool, type(None), np.float64, type(UNKNOWN)}
_FLOAT = np.dtype(float)
# Lists deeper than a batch of matrices are no argument of ours, and may contain themselves.
_MAX_DEPTH = 4


def converts_units(target: _Callable) -> _Callable:
    """Decorate a public function, or a class for its constructor, that takes numbers.

    A quantity is converted to the unit that its argument's name ends in. Where the name has none,
    the unit depends on the model or differs within the array, and a quantity is refused.
    """
    if isinstance(target, type):
        target.__init__ = converts_units(target.__init__)  # type: ignore[misc]
        return target
    parameters = inspect.signature(target).parameters.values()
    names = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    others = next((p.name for p in parameters if p.kind == p.VAR_POSITIONAL), "")

    @wraps(target)
    def converting(*arguments: Any, **keywords: Any) -> Any:
        for value in (*arguments, *keywords.values()):
            kind = type(value)
            if kind not in _PLAIN and (kind is not np.ndarray or value.dtype is not _FLOAT):
                break
        else:
            return target(*arguments, **keywords)
        plain = map(_plain, chain(names, repeat(others)), arguments)
        return target(*plain, **{name: _plain(name, value) for name, value in keywords.items()})

    return converting  # type: ignore[return-value]


def _plain(name: str, value: Any, depth: int = 0) -> Any:
    """The very same object, unless there is a quantity in it."""
    if (kind := type(value)) in _PLAIN or depth > _MAX_DEPTH:
        return value
    if kind is np.ndarray and value.dtype.kind not in "OmM":
        return value
    if hasattr(kind, "to") and (hasattr(value, "unit") or hasattr(value, "units")):
        return _converted(name, value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        raise InputError(f"{name} takes plain numbers, not NumPy's {value.dtype}")
    if isinstance(value, dict):
        items = _plain(name, given := list(value.values()), depth)
        return value if items is given else dict(zip(value, items, strict=True))
    if isinstance(value, list | tuple) or (kind is np.ndarray and value.ndim):
        items = [_plain(name, item, depth + 1) for item in value]
        if any(item is not before for item, before in zip(items, value, strict=True)):
            return np.array(items) if kind is np.ndarray else tuple(items)
    elif not (hasattr(kind, "to") or isinstance(value, np.ndarray)):
        _PLAIN.add(kind)
    return value


def _converted(name: str, quantity: Any) -> Any:
    own = quantity.unit if hasattr(quantity, "unit") else quantity.units
    if own is None or str(own) in ("", "dimensionless"):
        numbers = np.asarray(getattr(quantity, "magnitude", quantity))
        return numbers if numbers.ndim else numbers.item()
    unit = next((unit for ending, unit in _UNITS.items() if f"_{name}".endswith(ending)), None)
    if unit is None:
        raise InputError(
            f"{name} takes plain numbers, not a quantity in {own}; convert it to the units that "
            "the manual gives for it, and pass the numbers alone"
        )
    try:
        converted = quantity.to(unit)
    except (TypeError, ValueError):
        raise InputError(f"{name} is in {unit}, and cannot be a quantity in {own}") from None
    numbers = np.asarray(getattr(converted, "magnitude", converted), dtype=float)
    return numbers if numbers.ndim else numbers.item()
