"""The library's own values as JSON and arrays. Reading them runs no code, as a pickle would."""

import hashlib
import io
import json
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from moonshoot.common import MoonshootError

_PLAIN = type(None), bool, int, float, str
_TEXT = "text"


def to_bytes(value: Any) -> bytes:
    """Raises `TypeError` for anything but plain data, arrays, and moonshoot's records and errors.

    An array is stored once, however many records share it.
    """
    arrays: dict[str, Any] = {}

    def stored(array: Any) -> str:
        arrays[name := str(id(array))] = array
        return name

    text, file = json.dumps(_encoded(value, stored)), io.BytesIO()
    np.savez(file, **arrays, **{_TEXT: np.frombuffer(text.encode(), np.uint8)})  # type: ignore[arg-type]
    return file.getvalue()


def signature(value: Any) -> bytes:
    """Equal for equal values, as an archive with its dates is not."""
    return json.dumps(_encoded(value, lambda a: hashlib.sha256(a.tobytes()).hexdigest())).encode()


def from_bytes(content: bytes) -> Any:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays = dict(archive)
    return _decoded(json.loads(arrays[_TEXT].tobytes()), arrays)


def _encoded(value: Any, name_of: Callable[[Any], str]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return ["array", name_of(value)]
    if type(value) in (list, tuple):
        return [type(value).__name__, [_encoded(item, name_of) for item in value]]
    if type(value) is dict:
        return ["dict", [_encoded(item, name_of) for item in value.items()]]
    if isinstance(value, type) and issubclass(value, MoonshootError):
        return ["error", f"{value.__module__}:{value.__qualname__}"]
    name = f"{type(value).__module__}:{type(value).__qualname__}"
    if _record_type(name) is not type(value):
        raise TypeError(f"a {name} is not stored")
    if isinstance(value, tuple):
        return [name, _encoded(list(value), name_of)]
    return [name, _encoded({f.name: getattr(value, f.name) for f in fields(value)}, name_of)]


def _decoded(data: Any, arrays: dict[str, Any]) -> Any:
    if not isinstance(data, list):
        return data
    name, content = data
    if name == "array":
        return arrays[content]
    if kind := {"list": list, "tuple": tuple, "dict": dict}.get(name):
        return kind(_decoded(item, arrays) for item in content)
    if name == "error" and issubclass(error := _own_type(content) or object, MoonshootError):
        return error
    if (record := _record_type(name)) is None:
        raise ValueError(f"there is no record {name!r:.80}")
    if issubclass(record, tuple):
        return tuple.__new__(record, _decoded(content, arrays))
    vars(value := object.__new__(record)).update(_decoded(content, arrays))
    return value


def _record_type(name: str) -> Any:
    kind = _own_type(name)
    return kind if is_dataclass(kind) or hasattr(kind, "_fields") else None


def _own_type(name: str) -> Any:
    """A class in a module of moonshoot that is loaded already, or None."""
    module, _, own = name.partition(":")
    kind = vars(sys.modules[module]).get(own) if module in sys.modules else None
    return kind if isinstance(kind, type) and kind.__module__.startswith("moonshoot.") else None
