"""The JSON Schema of mission files, made from the declarations of their keys.

Its `properties` hold every key of every kind, since editors take their completions and their help
from moonshoot.problems.spec import MAX_VIAS
from there alone. The conditions below them then allow only the keys of the file's kind and family.
"""

import json
import math
from collections.abc import Callable
from typing import Any

from moonshoot.common import REQUIRED, Key
from moonshoot.problems.spec import MAX_VIAS

from ._reading import adapter
from ._tables import LAYOUTS, TITLES, VIAS, Table, form_of
from ._values import word_schema

Schema = dict[str, Any]


def mission_schema() -> Schema:
    """In draft 7 of JSON Schema, which editors know best."""
    variants: dict[str, dict[str, list[tuple[str, Key]]]] = {}
    for kind, layout in LAYOUTS.items():
        for family in layout.targets or [""]:
            for name, table in form_of(kind, family).items():
                for key, declared in table.items():
                    variants.setdefault(name, {}).setdefault(key, []).append((kind, declared))
    for table in VIAS.values():
        for key, declared in table.items():
            variants.setdefault("via", {}).setdefault(key, []).append(("transfer", declared))
    helps = {
        name: {key: _any_of(each) for key, each in keys.items()} for name, keys in variants.items()
    }
    tables = {name: {"description": TITLES[name], **_object(helps[name])} for name in TITLES}
    tables["via"] = _listed(tables["via"])
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A mission file of moonshoot",
        **_object(helps[""] | tables, "kind"),
        "allOf": [{"if": _has("kind", [kind]), "then": _of_kind(kind)} for kind in LAYOUTS],
    }


def default_of(key: Key) -> str:
    """In words, and empty if a key that is left out just has no value."""
    if key.default is REQUIRED:
        return "required"
    if key.default is None or key.default == math.inf:
        return key.left_out
    return f"{key.default:,.7g}" if type(key.default) in (int, float) else json.dumps(key.default)


def _of_kind(kind: str) -> Schema:
    layout, form = LAYOUTS[kind], form_of(kind)
    tables = {name: _table(table) for name, table in form.items() if name}
    if layout.targets:
        tables["target"] = _by_family({f: form_of(kind, f)["target"] for f in layout.targets})
    if kind == "transfer":
        tables["via"] = _listed(_by_family(VIAS))
    required = (name for name in layout.required if name != "departure")
    schema = _object(_table(form[""])["properties"] | tables, *required)
    if "departure" in layout.required:
        # A sweep of states gives the departure.
        swept = {"required": ["sweep"], "properties": {"sweep": {"required": ["states"]}}}
        schema |= {"if": swept, "else": {"required": ["departure"]}}
    return schema


def _by_family(families: dict[str, Table]) -> Schema:
    """The first is the default."""
    schema = _table(usual := next(iter(families.values())))
    for family, table in families.items():
        if table is not usual:
            chosen = _has("family", [family])
            if family == "rendezvous":
                chosen = {
                    "anyOf": [chosen, {"required": ["file"], "not": {"required": ["family"]}}]
                }
            schema = {"if": chosen, "then": _table(table), "else": schema}
    return schema


def _listed(table: Schema) -> Schema:
    """Any number of such tables, or one alone."""
    listed = {"description": TITLES["via"], "items": table, "maxItems": MAX_VIAS}
    return listed | {"if": {"type": "array"}, "else": table}


def _table(table: Table) -> Schema:
    required = (name for name, key in table.items() if key.default is REQUIRED)
    return _object({name: _value(key) for name, key in table.items()}, *required)


def _value(key: Key) -> Schema:
    schema = adapter(key.kind).json_schema()
    if {"type": "null"} in schema.get("anyOf", ()):
        # TOML has no null.
        schema = schema["anyOf"][0]
    bounds = {"minimum": key.least, "maximum": key.most}
    schema |= {name: bound for name, bound in bounds.items() if math.isfinite(bound)}
    schema |= {"exclusiveMinimum": 0} if key.is_positive else {}
    has_default = isinstance(key.default, int | float | str) and key.default != math.inf
    return schema | ({"default": key.default} if has_default else {})


def _any_of(variants: list[tuple[str, Key]]) -> Schema:
    """What the variants of a key share. Its help names the kinds where they differ."""
    first, *others = schemas = [_value(key) for key in dict.fromkeys(key for _, key in variants)]
    shared = {name: v for name, v in first.items() if all(o.get(name) == v for o in others)}
    if "anyOf" in first:
        shared |= word_schema(dict.fromkeys(w for s in schemas for w in s["anyOf"][0]["enum"]))
    lines = _by_kind(variants, lambda key: key.meaning) + _by_kind(variants, _facts)
    return shared | {"description": "\n\n".join(lines)}


def _by_kind(variants: list[tuple[str, Key]], words: Callable[[Key], str]) -> list[str]:
    kinds: dict[str, dict[str, None]] = {}
    for kind, key in variants:
        kinds.setdefault(words(key), {})[kind] = None
    named = len(kinds) > 1
    return [
        f"{', '.join(names)}: {text}" if named else text for text, names in kinds.items() if text
    ]


def _facts(key: Key) -> str:
    default = "" if key.default is REQUIRED else default_of(key)
    facts = default and f"Default {default}.", key.span and f"{key.span.capitalize()}."
    return " ".join(filter(None, facts))


def _object(keys: dict[str, Schema], *required: str) -> Schema:
    needs = {"required": list(required)} if required else {}
    return {"type": "object", "properties": keys, **needs, "additionalProperties": False}


def _has(key: str, words: list[str]) -> Schema:
    return {"properties": {key: word_schema(words)}, "required": [key]}
