"""The JSON Schema of mission files, made from the tables that read them.

Its `properties` hold every key of every kind, since editors take their completions and their help
from there alone. The conditions below them then allow only the keys of the file's kind and family.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

from moonshoot._mission_file import _sections
from moonshoot.initial_guess.periodic import FAMILIES
from moonshoot.kinds import FORMAT, KINDS, File, Kind, Table

from ._limits import default_of, limits_of
from ._meanings import meaning

Schema = dict[str, Any]
_BOUNDS = {"minimum": "at least", "exclusiveMinimum": "above", "maximum": "at most"}
# TOML's own dates reach a validator as text. A number is a Julian date, or a modified one.
_DATE = {"type": ["string", "number"]}


def mission_schema() -> Schema:
    """In draft 7 of JSON Schema, which editors know best."""
    forms = {kind.name: _forms(kind) for kind in KINDS.values()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A mission file of moonshoot",
        **_object(_everything(forms), ["kind"]),
        "allOf": [
            {"if": _has("kind", [name]), "then": _by_family(each)} for name, each in forms.items()
        ],
    }


def _forms(kind: Kind) -> list[tuple[list[str], Schema]]:
    """Each form of the kind's file, with the families that call for it."""
    found, known = [], {}
    for form in dict.fromkeys(kind.files.values()):
        families = [family for family, other in kind.files.items() if other is form]
        keys = _keys(form, kind, "", families)
        for name, table in _sections(form).items():
            if (name, table) not in known:
                required = [key for key, field in table.model_fields.items() if field.is_required()]
                known[name, table] = _object(_keys(table, kind, name, families), required)
            keys[name] = {"description": meaning(kind.name, "", name), **known[name, table]}
        required = [key for key, field in form.model_fields.items() if field.is_required()]
        found.append((families, _object(keys, required)))
    return found


def _keys(table: type[Table], kind: Kind, name: str, families: list[str]) -> dict[str, Schema]:
    """Those of the table `name`, or with no name those above the first table."""
    keys, inner = {}, _sections(table) if issubclass(table, File) else {}
    for key, made in table.model_json_schema()["properties"].items():
        if key in inner:
            continue
        schema = _widened(key, _plain(made), _choices(kind, name, key, families))
        if name and schema.get("type") in ("number", "integer"):
            schema = limits_of(kind, families[0], (name, key)) | schema
        if name and (default := default_of(kind, (name, key))) is not None:
            schema.setdefault("default", default)
        keys[key] = {"description": meaning(kind.name, name, key), **schema}
    return keys


def _plain(made: Schema) -> Schema:
    """Without pydantic's titles, and without null, which TOML does not have."""
    schema = {key: value for key, value in made.items() if key not in ("title", "anyOf")}
    schema |= next((each for each in made.get("anyOf", ()) if each.get("type") != "null"), {})
    if "ge" in schema:
        schema["minimum"] = schema.pop("ge")
    if schema.get("default") in (None, [], {}):
        schema.pop("default", None)
    return schema


def _choices(kind: Kind, table: str, key: str, families: list[str]) -> list[str]:
    if key != "family":
        return list(KINDS) * (key == "kind")
    conics = ["lunar-orbit", "earth-orbit"] * (kind.name == "transfer")
    return families if table == "target" else [*FAMILIES, *conics]


def _widened(key: str, schema: Schema, choices: list[str]) -> Schema:
    """With what the tables accept before they check a type, which pydantic's schema leaves out."""
    if choices := schema.pop("enum", choices):
        return schema | _word(choices)
    if key == "epoch":
        return schema | _DATE
    if key in ("window", "dates"):
        return schema | {"items": _DATE}
    if key in ("kernels", "states"):
        return schema | {"type": ["array", "string"]}
    return schema | {"const": FORMAT} if key == "format" else schema


def _word(choices: list[str]) -> Schema:
    """The list is for completion. The pattern takes the same words in any letter case."""
    spelt = (re.sub("[a-z]", lambda m: f"[{m[0]}{m[0].upper()}]", word.lower()) for word in choices)
    return {
        "anyOf": [{"enum": choices}, {"pattern": f"^ *({'|'.join(spelt)}) *$"}],
        "type": "string",
    }


def _object(keys: dict[str, Schema], required: list[str]) -> Schema:
    needs = {"required": required} if required else {}
    return {"type": "object", "properties": keys, **needs, "additionalProperties": False}


def _has(key: str, words: list[str]) -> Schema:
    return {"properties": {key: _word(words)}, "required": [key]}


def _by_family(forms: list[tuple[list[str], Schema]]) -> Schema:
    """What the forms share, with a condition for each one's target."""
    (_, usual), *others = forms
    schema = _bare(usual)
    if "departure" in schema.get("required", ()):
        # A sweep of states gives the departure.
        schema["required"].remove("departure")
        swept = {"required": ["sweep"], "properties": {"sweep": {"required": ["states"]}}}
        schema |= {"if": swept, "else": {"required": ["departure"]}}
    for families, form in others:
        chosen = _has("family", families)
        if "rendezvous" in families:
            chosen = {"anyOf": [chosen, {"required": ["file"], "not": {"required": ["family"]}}]}
        otherwise, own = schema["properties"]["target"], _bare(form["properties"]["target"])
        schema["properties"]["target"] = {"if": chosen, "then": own, "else": otherwise}
    return schema


def _bare(schema: Any) -> Any:
    """A copy without the descriptions, which the keys of every kind already have."""
    if isinstance(schema, dict):
        return {key: _bare(value) for key, value in schema.items() if key != "description"}
    return list(schema) if isinstance(schema, list) else schema


def _everything(forms: dict[str, list[tuple[list[str], Schema]]]) -> dict[str, Schema]:
    return _merged([(kind, form) for kind, each in forms.items() for _, form in each])["properties"]


def _merged(variants: list[tuple[str, Schema]]) -> Schema:
    """One that takes what any of the variants does, each of which is named by its kind."""
    schemas = [schema for _, schema in variants]
    if "properties" in schemas[0]:
        names = dict.fromkeys(key for schema in schemas for key in schema["properties"])
        keys = {
            key: _merged([(k, s["properties"][key]) for k, s in variants if key in s["properties"]])
            for key in names
        }
        return {"description": schemas[0].get("description", ""), **_object(keys, [])}
    first, *others = schemas
    shared = {
        key: value for key, value in first.items() if all(o.get(key) == value for o in others)
    }
    if "anyOf" in first:
        words = (word for schema in schemas for word in schema["anyOf"][0]["enum"])
        shared |= _word(list(dict.fromkeys(words)))
    return shared | {"description": _help(variants)}


def _help(variants: list[tuple[str, Schema]]) -> str:
    """The meaning, the default and the limits, with the kinds named where they differ."""
    meanings = _by_kind((kind, schema["description"]) for kind, schema in variants)
    facts = _by_kind((kind, _facts(schema)) for kind, schema in variants)
    return "\n\n".join(meanings + facts)


def _by_kind(texts: Iterable[tuple[str, str]]) -> list[str]:
    by_kind: dict[str, set[str]] = {}
    for kind, text in texts:
        by_kind.setdefault(kind, set()).add(text)
    kinds: dict[str, list[str]] = {}
    for kind, each in by_kind.items():
        # Where it differs by the target's family too, nothing is said.
        kinds.setdefault(min(each) if len(each) == 1 else "", []).append(kind)
    if len(kinds) == 1:
        return [text for text in kinds if text]
    return [f"{', '.join(names)}: {text}" for text, names in kinds.items() if text]


def _facts(schema: Schema) -> str:
    bounds = " and ".join(
        f"{words} {schema[k]:,.10g}" for k, words in _BOUNDS.items() if k in schema
    )
    facts = [f"{bounds.capitalize()}."] * bool(bounds)
    if (default := schema.get("default")) is not None:
        shown = f"{default:,.10g}" if type(default) in (int, float) else json.dumps(default)
        facts.insert(0, f"Default {shown}.")
    return " ".join(facts)
