"""How values are written in a mission file. pydantic checks them, and gives their JSON Schema."""

import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, WithJsonSchema


def as_iso(epoch: Any) -> Any:
    """TOML has dates of its own, which are UTC unless they carry an offset."""
    if type(epoch) in (int, float):
        return repr(epoch)
    if isinstance(epoch, datetime) and epoch.tzinfo and 1 < epoch.year < 9999:
        epoch = epoch.astimezone(UTC).replace(tzinfo=None)
    return epoch.isoformat() if isinstance(epoch, date) else epoch


def _beside_file(name: str, info: ValidationInfo) -> str:
    if "\0" in name:
        raise ValueError("must be the name of a file")
    assert info.context is not None
    return str(info.context["folder"] / name)


def word_schema(words: Any) -> dict[str, Any]:
    """The list is for an editor's completion. The pattern takes the same in any letter case."""
    spelt = (re.sub("[a-z]", lambda m: f"[{m[0]}{m[0].upper()}]", word.lower()) for word in words)
    either = [{"enum": list(words)}, {"pattern": f"^ *({'|'.join(spelt)}) *$"}]
    return {"anyOf": either, "type": "string"}


def one_of(*words: str) -> Any:
    """One of these, in any letter case."""
    spellings = {word.lower(): word for word in words}

    def spelt(given: Any) -> Any:
        return spellings.get(given.strip().lower(), given) if isinstance(given, str) else given

    return Annotated[Literal[words], BeforeValidator(spelt), WithJsonSchema(word_schema(words))]


def several(kind: Any, least: int, most: int) -> Any:
    return Annotated[list[kind], Field(min_length=least, max_length=most)]


def text(most: int) -> Any:
    return Annotated[str, Field(min_length=1, max_length=most)]


# TOML's own dates reach a validator as text. A number is a Julian date, or a modified one.
Date = Annotated[str, BeforeValidator(as_iso), WithJsonSchema({"type": ["string", "number"]})]
Dates = several(Date, 2, 2)
Count = Annotated[
    int, BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)
]
Word = Annotated[str, AfterValidator(lambda word: word.strip().lower())]
# It is relative to the mission file.
FilePath = Annotated[str, Field(min_length=1), AfterValidator(_beside_file)]
FilePaths = Annotated[
    list[FilePath],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}}),
]
Place = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(tuple)]
# A least and a most. One number stands for both.
Pair = Annotated[
    Place,
    BeforeValidator(lambda given: [given] * 2 if type(given) in (int, float) else given),
    WithJsonSchema(
        {"type": ["array", "number"], "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    ),
]
