"""The library's own values as JSON and arrays. Reading them runs no code, as a pickle would."""

import io
import json
import sys
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_PLAIN = type(None), bool, int, float, str
_TEXT = "text"


def to_bytes(value: Any) -> bytes:
    """Raises `TypeError` for anything but plain data, arrays, and records of moonshoot's."""
    arrays: list[Any] = []
    text, file = json.dumps(_encoded(value, arrays)), io.BytesIO()
    np.savez(file, *arrays, **{_TEXT: np.frombuffer(text.encode(), np.uint8)})  # type: ignore[arg-type]
    return file.getvalue()


def signature(value: Any) -> bytes:
    """Equal for equal values, as an archive with its dates is not."""
    arrays: list[Any] = []
    return json.dumps(_encoded(value, arrays)).encode() + b"".join(a.tobytes() for a in arrays)


def from_bytes(content: bytes) -> Any:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return _decoded(json.loads(arrays[_TEXT].tobytes()), arrays)


def _encoded(value: Any, arrays: list[Any]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return ["array", len(arrays) - 1]
    if type(value) in (list, tuple):
        return [type(value).__name__, [_encoded(item, arrays) for item in value]]
    if type(value) is dict:
        return ["dict", [_encoded(item, arrays) for item in value.items()]]
    name = f"{type(value).__module__}:{type(value).__qualname__}"
    if _record_type(name) is not type(value):
        raise TypeError(f"a {name} is not stored")
    if isinstance(value, tuple):
        return [name, _encoded(list(value), arrays)]
    return [name, _encoded({f.name: getattr(value, f.name) for f in fields(value)}, arrays)]


def _decoded(data: Any, arrays: Any) -> Any:
    if not isinstance(data, list):
        return data
    name, content = data
    if name == "array":
        return arrays[f"arr_{content}"]
    if kind := {"list": list, "tuple": tuple, "dict": dict}.get(name):
        return kind(_decoded(item, arrays) for item in content)
    if (record := _record_type(name)) is None:
        raise ValueError(f"there is no record {name!r:.80}")
    if issubclass(record, tuple):
        return tuple.__new__(record, _decoded(content, arrays))
    vars(value := object.__new__(record)).update(_decoded(content, arrays))
    return value


def _record_type(name: str) -> Any:
    """A dataclass or a named tuple, in a module of moonshoot that is loaded already."""
    module, _, own = name.partition(":")
    kind = vars(sys.modules[module]).get(own) if module in sys.modules else None
    is_ours = isinstance(kind, type) and kind.__module__.startswith("moonshoot.")
    return kind if is_ours and (is_dataclass(kind) or hasattr(kind, "_fields")) else None
