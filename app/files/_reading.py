"""The names and the types of a mission file's keys. A value that is refused becomes `UNKNOWN`."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ConfigDict, TypeAdapter, ValidationError

from moonshoot.common import REQUIRED, UNKNOWN, InputError, Mistakes, require_known
from moonshoot.problems.spec import MAX_VIAS

from ._tables import FORMAT, LAYOUTS, VIAS, Table, form_of

MAX_MISTAKES = 100
# One slip of typing leaves a word this like the right one, but "latitude" is less like "longitude".
_LIKENESS = 0.82
_NUMBER_WORDS = {2: "two", 3: "three", 6: "six"}
# By pydantic's type of error.
_WANTED = {
    "float_type": "a valid number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "string_too_short": "more than empty text",
    "string_too_long": "at most {max_length} characters",
    "list_type": "a list in brackets",
    "literal_error": "{expected}",
    "value_error": "the name of a file",
}


class Values(NamedTuple):
    """What a file gives, by table and key. The keys above the first table have the table "".

    The vias are the tables "via.1", "via.2" and so on. `form` declares the keys of every table.
    """

    kind: str
    family: str
    tables: dict[str, Any]
    form: dict[str, Table]


def read(given: dict[str, Any], folder: Path, mistakes: Mistakes) -> Values:
    """It raises a mistake that hides the rest of the file, and adds any other to `mistakes`."""
    if isinstance(version := given.get("format"), int) and version != FORMAT:
        message = f"format is {version!r}, but this version of moonshoot reads format {FORMAT}"
        raise InputError(message, key="format")
    kind = _kind(given, mistakes)
    family = mistakes.attempt(_family, given.get("target"), kind)
    if family is UNKNOWN:
        given, family = given | {"target": UNKNOWN}, ""
    family = family or next(iter(LAYOUTS[kind].targets), "")
    form = form_of(kind, family)
    if kind == "transfer" and "via" in given:
        given, form = _with_vias(given, form, mistakes)
    tables = _sorted_out(given, kind, form, mistakes)
    if "departure" in form and type(sweep := tables.get("sweep")) is dict and "states" in sweep:
        tables.setdefault("departure", {})
    for name, table in form.items():
        if name in tables:
            tables[name] = mistakes.attempt(_typed, name, tables[name], table, folder, mistakes)
        elif name in LAYOUTS[kind].required:
            tables[name] = UNKNOWN
            mistakes.append(InputError(f"[{name}] is missing", key=name))
    return Values(kind, family, tables, form)


def _with_vias(
    given: dict[str, Any], form: dict[str, Table], mistakes: Mistakes
) -> tuple[dict[str, Any], dict[str, Table]]:
    given, form = dict(given), dict(form)
    listed = mistakes.attempt(_listed_vias, given.pop("via"))
    for number, via in enumerate([UNKNOWN] if listed is UNKNOWN else listed, 1):
        name = f"via.{number}"
        family = UNKNOWN if via is UNKNOWN else mistakes.attempt(_via_family, name, via)
        given[name], form[name] = (UNKNOWN, {}) if family is UNKNOWN else (via, VIAS[family])
    return given, form


def _listed_vias(given: Any) -> list[dict[str, Any]]:
    """One that is headed [via] is the only one."""
    require_known([given])
    listed = [given] if isinstance(given, dict) else given
    if not (isinstance(listed, list) and all(isinstance(via, dict) for via in listed)):
        raise InputError("via must be tables, each headed [[via]]", key="via")
    if len(listed) > MAX_VIAS:
        raise InputError(
            f"a file may have {MAX_VIAS} vias, and this has {len(listed):,}", key="via"
        )
    return listed


def _via_family(name: str, via: dict[str, Any]) -> str:
    require_known([via.get("family")])
    is_halo = "family" not in via and via.keys() <= VIAS["halo"].keys()
    return _choice(
        via.get("family", "halo" if is_halo else None), f"[{name}] family", VIAS, f"{name}.family"
    )


def _kind(given: dict[str, Any], mistakes: Mistakes) -> str:
    """If it is misspelt, the rest of the file is read as of the kind that it nearly spells."""
    try:
        return _choice(given.get("kind"), "kind", LAYOUTS, "kind")
    except InputError as error:
        if not (nearest := _nearest(str(given.get("kind"))[:60].strip().lower(), LAYOUTS)):
            raise
        mistakes.append(error)
        return nearest


def _family(target: Any, kind: str) -> str:
    """Without a family, a key of another one than the default leaves the whole table in doubt."""
    if not (targets := LAYOUTS[kind].targets) or not isinstance(target, dict):
        return ""
    usual = "rendezvous" if "file" in target and "rendezvous" in targets else next(iter(targets))
    if "family" in target:
        return _choice(target["family"], "[target] family", targets, "target.family")
    strays = [key for key in target if key not in form_of(kind, usual)["target"]]
    if any(key in table for key in strays for table in targets.values()):
        key = next((key for key in strays if _nearest(key, ["family"])), strays[0])
        raise _unknown("target", key, kind, form_of(kind, usual))[0]
    return usual


def _choice(word: Any, name: str, choices: Mapping[str, Any], key: str) -> str:
    if word is None:
        raise InputError(f"{name} is missing; choose from {', '.join(choices)}", key=key)
    if not isinstance(word, str) or word.strip().lower() not in choices:
        *most, last = map(repr, choices)
        listed = f"{', '.join(most)} or {last}" if most else last
        raise InputError(f"{name} must be {listed}, not {word!r:.60}", key=key)
    return word.strip().lower()


def _sorted_out(
    given: dict[str, Any], kind: str, form: dict[str, Table], mistakes: Mistakes
) -> dict[str, Any]:
    """The known keys. What an unknown one was meant for is in doubt, and so is not missing."""
    tables: dict[str, Any] = {"": {}}
    for name, value in given.items():
        if name and name in form:
            tables[name] = dict(value) if type(value) is dict else value
        else:
            tables[""][name] = value
    for name in form:
        if type(keys := tables.get(name)) is not dict:
            continue
        strays = {key: keys.pop(key) for key in list(keys) if key not in form[name]}
        for key, value in islice(strays.items(), MAX_MISTAKES):
            error, (table, meant) = _unknown(name, key, kind, form)
            mistakes.append(error)
            if not table and meant and meant in form:
                tables.setdefault(meant, dict(value) if type(value) is dict else value)
            elif meant and type(tables.get(table)) is dict:
                tables[table].setdefault(meant, UNKNOWN)
            elif meant:
                tables[table] = UNKNOWN
    return tables


def _unknown(
    table: str, key: str, kind: str, form: dict[str, Table]
) -> tuple[InputError, tuple[str, str]]:
    """What to say of a key, and the table and the key that it was probably meant for."""

    def saying(words: str, *meant: str) -> tuple[InputError, Any]:
        return InputError(f"{_label(table, key)} {words}", key=f"{table}.{key}"), meant or ("", "")

    families = {"target": LAYOUTS[kind].targets, "via": VIAS}.get(table.partition(".")[0], {})
    for family, other in families.items():
        if key in other:
            return saying(f'goes with family = "{family}"')
    for name, other in form.items():
        if key in other:
            return saying(
                f"belongs {f'under [{name}]' if name else 'above the first table'}", name, key
            )
    if (table, key) == ("", "via"):
        return saying('goes with kind = "transfer"')
    for name, layout in LAYOUTS.items():
        tables = layout.targets.values() if table == "target" else [form_of(name).get(table, {})]
        if any(key in other for other in tables) or (not table and key in form_of(name)):
            return saying(f'goes with kind = "{name}"')
    if table == "limits" and "system" in form and key.endswith("altitude_km"):
        return saying(
            "is min_earth_altitude_km for the primary, or min_moon_altitude_km for the secondary"
        )
    known = [*form[table], *(name for name in form if name and not table)]
    if meant := _nearest(key.lower(), known):
        return saying(f"is not a known key; did you mean {meant!r}?", table, meant)
    return saying(f"is not a known key; choose from {', '.join(known)}")


def _nearest(word: str, choices: Iterable[str]) -> str:
    """The same but for a slip of typing, or but for its unit."""
    choices, stems = list(choices), (word, word.rpartition("_")[0])
    alike = get_close_matches(word, choices, 1, _LIKENESS)
    return next(
        iter(alike + [c for c in choices if "_" in c and c.rpartition("_")[0] in stems]), ""
    )


def _typed(name: str, given: Any, table: Table, folder: Path, mistakes: Mistakes) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{name} must be a table, headed [{name}]", key=name)
    values = {}
    for key, declared in table.items():
        if key in given:
            values[key] = mistakes.attempt(_value, name, key, given[key], declared.kind, folder)
        elif declared.default is REQUIRED:
            values[key] = UNKNOWN
            mistakes.append(InputError(f"{_label(name, key)} is missing", key=f"{name}.{key}"))
    return values


def _value(table: str, key: str, given: Any, kind: Any, folder: Path) -> Any:
    require_known([given])
    try:
        return adapter(kind).validate_python(given, context={"folder": folder})
    except ValidationError as refusal:
        error = refusal.errors()[0]
    if error["type"] == "dict_type":
        words = f"must be a table, headed [{f'{table}.{key}'.lstrip('.')}]"
    elif error["type"] in ("too_short", "too_long"):
        (count,) = (n for name, n in error["ctx"].items() if name in ("min_length", "max_length"))
        noun = "dates" if key in ("window", "dates") else "numbers"
        wanted = (
            f"{_NUMBER_WORDS[count]} {noun}" if count in _NUMBER_WORDS else f"at most {count} files"
        )
        words = f"must be {wanted}, not {len(error['input'])}"
    else:
        wanted = _WANTED.get(error["type"], "sound").format_map(error.get("ctx", {}))
        entry = "".join(f"{name!r:.60} " for name in error["loc"][:1] if isinstance(name, str))
        words = f"{entry}must be {wanted}, not {error['input']!r:.60}"
    raise InputError(f"{_label(table, key)} {words}", key=f"{table}.{key}")


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind, config=ConfigDict(strict=True, allow_inf_nan=False))


def _label(table: str, key: str) -> str:
    return f"[{table}] {key}" if table else key
