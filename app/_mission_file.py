"""Mission files: TOML, checked here for keys and types and by the library for values."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import ValidationError

from moonshoot._catalogue import example, examples
from moonshoot.common import InputError, error_context, suggestion
from moonshoot.dynamics.ephemeris import kernels_in_use, use_kernels
from moonshoot.io.text import read_text
from moonshoot.kinds import FORMAT, KINDS, File, Inputs, Kind, Table
from moonshoot.problems.search import Mission

_MAX_MEGABYTES = 1
_LENGTHS = {
    "window": "two dates",
    "dates": "two dates",
    "resonance": "two numbers",
    "state": "six numbers",
    "orbit_files": "at most 100 files",
}
_T = TypeVar("_T")
# A table, a key above the first table, or a table and its key.
Place = tuple[str, ...]


class MissionFile(NamedTuple):
    """The tables of a mission file, and where they came from."""

    source: str
    tables: dict[str, Any]

    @property
    def name(self) -> str:
        return self.file().name or Path(self.source).stem

    @property
    def kind(self) -> str:
        return self.file().kind.strip().lower()

    def file(self) -> File:
        with error_context(self.source):
            return _checked(self.tables, Path(self.source).parent)

    def mission(self) -> Mission:
        file = self.file()
        with error_context(self.source):
            return file.mission(Inputs())

    @contextmanager
    def kernels(self) -> Iterator[None]:
        """With the file's own kernels in use, if it has any."""
        paths = self.file().kernels
        with ExitStack() as stack:
            with error_context(f"{self.source}: kernels"):
                stack.enter_context(use_kernels(*(paths or kernels_in_use())))
            yield


def load_mission(source: str | Path) -> tuple[str, Mission]:
    mission_file = read_mission_file(source)
    return mission_file.name, mission_file.mission()


def read_mission_file(source: str | Path) -> MissionFile:
    text = mission_text(source)
    with error_context(str(source)):
        return MissionFile(str(source), parsed(text))


def mission_text(source: str | Path) -> str:
    """Of a file, or of the example that `source` names."""
    path = Path(source)
    # An example's name means the example unless a file has it: a results folder often does.
    if isinstance(source, str) and not path.is_file() and not path.suffix and path.name == source:
        if source not in examples():
            hint = suggestion(source, list(examples()))
            raise InputError(f"there is no file or example {source!r}; {hint}")
        return example(source)
    return read_text(path, _MAX_MEGABYTES)


def parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from None


class Fault(NamedTuple):
    """A key that is missing, of the wrong type, or unknown and perhaps `meant` for another."""

    message: str
    place: Place
    is_unknown: bool = False
    meant: Place | None = None


def _checked(tables: dict[str, Any], folder: Path) -> File:
    require_format(tables)
    kind = kind_in(tables)
    form = form_in(tables, kind)
    try:
        return validated(tables, form, folder)
    except ValidationError as error:
        raise InputError(next(faults(error, kind, form)).message) from None


def require_format(tables: dict[str, Any]) -> None:
    if isinstance(tables.get("format"), int) and tables["format"] != FORMAT:
        raise InputError(
            f"format is {tables['format']!r}, but this version of moonshoot reads format {FORMAT}"
        )


def kind_in(tables: dict[str, Any]) -> Kind:
    return _choice(tables.get("kind"), "kind", KINDS)


def form_in(tables: dict[str, Any], kind: Kind) -> type[File]:
    """The one that the target's family calls for."""
    target = tables.get("target")
    usual = next(iter(kind.files))
    if isinstance(target, dict) and "file" in target and "rendezvous" in kind.files:
        usual = "rendezvous"
    family = target.get("family", usual) if isinstance(target, dict) and usual else usual
    return _choice(family, "[target] family", kind.files)


def validated(tables: dict[str, Any], form: type[File], folder: Path) -> File:
    sweep = tables.get("sweep")
    if isinstance(sweep, dict) and "states" in sweep and "departure" in form.model_fields:
        tables = {"departure": {}} | tables
    return form.model_validate(tables, context={"folder": folder})


def faults(error: ValidationError, kind: Kind, form: type[File]) -> Iterator[Fault]:
    """Unknown keys come first, since a misspelt key makes the right one missing."""
    targets = [_sections(other).get("target") for other in set(kind.files.values())]
    # And a misspelt `family` makes the keys of that family unknown.
    of_others = {("target", key) for table in targets if table for key in table.model_fields}

    def rank(each: Any) -> int:
        return each["loc"] in of_others if each["type"] == "extra_forbidden" else 2

    for each in sorted(error.errors(), key=rank):
        place = tuple(part for part in each["loc"] if isinstance(part, str))
        *sections, key = place
        where = f"[{sections[0]}] {key}" if sections else key
        if each["type"] == "extra_forbidden":
            hint, meant = _unknown(kind, form, sections, key)
            yield Fault(f"{where} {hint}", place, True, meant)
        else:
            yield Fault(_explain(each, where, key in _sections(form)), place[:2])


def _choice(word: Any, key: str, choices: Mapping[str, _T]) -> _T:
    if word is None:
        raise InputError(f"{key} is missing; choose from {', '.join(choices)}")
    if not isinstance(word, str) or word.strip().lower() not in choices:
        *most, last = map(repr, choices)
        listed = f"{', '.join(most)} or {last}" if most else last
        raise InputError(f"{key} must be {listed}, not {word!r:.60}")
    return choices[word.strip().lower()]


def _sections(form: type[File]) -> dict[str, type[Table]]:
    """The form's tables, those that may be left out too."""
    return {
        name: kind
        for name, field in form.model_fields.items()
        for kind in get_args(field.annotation) or [field.annotation]
        if isinstance(kind, type) and issubclass(kind, Table)
    }


def _unknown(
    kind: Kind, form: type[File], sections: list[str], key: str
) -> tuple[str, Place | None]:
    """What to say of a key, and the place that it was probably meant for."""
    tables = _sections(form) | {"": form}
    for family, other in kind.files.items() if sections == ["target"] else ():
        if key in _sections(other)["target"].model_fields:
            return f'goes with family = "{family}"', None
    for name, table in tables.items():
        if key in table.model_fields:
            where = f"under [{name}]" if name else "above the first table"
            return f"belongs {where}", (name, key) if name else (key,)
    for name, other_kind in KINDS.items() if not sections else ():
        if key in next(iter(other_kind.files.values())).model_fields:
            return f'goes with kind = "{name}"', None
    if sections == ["limits"] and "system" in tables and key.endswith("altitude_km"):
        both = "min_earth_altitude_km for the primary, or min_moon_altitude_km for the secondary"
        return f"is {both}", None
    keys = list(tables[sections[0] if sections else ""].model_fields)
    hint = suggestion(key, keys)
    meant = next(((*sections, known) for known in keys if hint.endswith(f"{known!r}?")), None)
    return f"is not a known key; {hint}", meant


def _explain(error: Any, where: str, is_section: bool) -> str:
    if error["type"] == "missing":
        return f"[{where}] is missing" if is_section else f"{where} is missing"
    if error["type"] in ("model_type", "dict_type"):
        return f"{where} must be a table, headed [{'.'.join(error['loc'])}]"
    if error["type"] in ("too_short", "too_long"):
        wanted = _LENGTHS.get(where.split()[-1], "three numbers")
        return f"{where} must be {wanted}, not {len(error['input'])}"
    wanted = re.sub("^(Input|String) should", "must", error["msg"].removeprefix("Value error, "))
    return f"{where} {wanted}, not {error['input']!r:.60}"
