"""What users' programs and files may rely on.

A line of `pinned/public_api.txt` may be added, or gain an optional argument at its end. None may
go. To write the file anew, run this module with its output sent there.
"""

import dataclasses
import enum
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import click
import pytest

import moonshoot
from moonshoot.cli._commands import main
from moonshoot.files import LAYOUTS, VIAS, form_of

ROOT = Path(__file__).parents[2]
LAYERS = ["dynamics", "initial_guess", "optim", "problems"]
MODULES = [moonshoot, *(import_module(f"moonshoot.{layer}") for layer in LAYERS)]


def signature(function):
    public = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    text = str(inspect.Signature(public)).replace(repr(moonshoot.CR3BP()), "CR3BP()")
    return re.sub(r"<[^(),]*>", "...", text)


def members(kind):
    """The public names that our own classes give it, with the signatures of methods."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("moonshoot")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {
        name: signature(member) if inspect.isroutine(member) and callable(member) else ""
        for name in sorted(names)
        if not name.startswith("_")
        for member in [getattr(kind, name, None)]
    }


def is_built_by_users(kind):
    """Results have private fields, and only their public ones are promised."""
    if issubclass(kind, BaseException | enum.Enum) or inspect.isabstract(kind):
        return False
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    is_view = kind.__name__ in ("Context", "Flight", "Kinematics", "Leg", "Moment", "Plan", "Spec")
    return not is_view and not any(field.init and field.name[0] == "_" for field in fields)


def python_lines():
    homes = {}
    for module in MODULES:
        for name in module.__all__:
            thing, full = getattr(module, name), f"{module.__name__}.{name}"
            if homes.setdefault(thing, full) != full:
                yield f"{full} is {homes[thing]}"
            elif not inspect.isclass(thing):
                yield full + signature(thing)
            else:
                call = signature(thing) if is_built_by_users(thing) else ""
                bases = [
                    base.__name__ for base in thing.__bases__ if issubclass(base, BaseException)
                ]
                yield full + call + "".join(f", a {base}" for base in bases)
                yield from (f"{full}.{member}{text}" for member, text in members(thing).items())


def command_lines(command=main, words="moonshoot"):
    options = [
        "|".join(option.opts) if isinstance(option, click.Option) else option.name.upper()
        for option in command.params
    ]
    yield " ".join(["$", words, *options])
    for name, child in sorted(getattr(command, "commands", {}).items()):
        yield from command_lines(child, f"{words} {name}")


def mission_file_lines():
    for name, layout in LAYOUTS.items():
        forms = (form_of(name, family) for family in layout.targets or [""])
        keys = {
            f"{head}.{key}".lstrip(".") for form in forms for head in form for key in form[head]
        }
        if name == "transfer":
            keys |= {f"via.{key}" for table in VIAS.values() for key in table}
        yield from (f"{name} file: {key}" for key in sorted(keys))


def listing():
    return [*python_lines(), *command_lines(), *mission_file_lines()]


def test_the_api_is_as_pinned():
    assert listing() == (ROOT / "tests/app/pinned/public_api.txt").read_text().splitlines()


def test_no_two_public_things_share_a_name():
    things = {}
    for module in MODULES:
        for name in module.__all__:
            assert things.setdefault(name, getattr(module, name)) is getattr(module, name)


class Entry(NamedTuple):
    """Something that the generated reference describes."""

    role: str
    signature: str
    description: str


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The entries that Sphinx makes of the docstrings, by their full names."""
    application = pytest.importorskip("sphinx.application", reason="needs the docs extra")
    from docutils.nodes import paragraph
    from sphinx.addnodes import desc
    from sphinx.util.docutils import docutils_namespace

    docs, out = ROOT / "docs", tmp_path_factory.mktemp("reference")
    pages = {"root_doc": "reference/api", "include_patterns": ["reference/api*", "*/api/*"]}
    entries = {}
    with docutils_namespace():
        site = application.Sphinx(docs, docs, out, out, "dummy", pages, status=None, warning=None)
        for page in site.builder.read():
            for heading, body in (n.children for n in site.env.get_doctree(page).findall(desc)):
                texts = [child.astext() for child in body if isinstance(child, paragraph)]
                text = " ".join(text for text in texts if not text.startswith("Bases:"))
                name = f"{heading['module']}.{heading['fullname']}"
                entries[name] = Entry(heading.parent["objtype"], heading.astext(), text)
    return entries


def test_the_reference_has_every_public_name_and_no_other(reference):
    things = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}

    def is_shown(path):
        """By itself, or as an argument of its class, or on a public base of that class."""
        if path in things:
            return any(things[other] is things[path] for other in things.keys() & reference.keys())
        owner, member = path.rsplit(".", 1)
        family = [name for name in reference if things.get(name) in things[owner].__mro__]
        return any(
            f"{name}.{member}" in reference
            or re.search(rf"[( *]{member}[=,)]", reference[name].signature)
            for name in family
        )

    paths = {re.match(r"[\w.]+", line)[0] for line in python_lines()}
    assert sorted(path for path in paths if not is_shown(path)) == []
    assert sorted(reference.keys() - paths) == []
    assert [e.signature for e in reference.values() if re.search(r"\b_\w", e.signature)] == []


def test_every_public_class_function_and_property_has_a_docstring(reference):
    bare = [name for name, e in reference.items() if e.role != "attribute" and not e.description]
    assert bare == []


def test_every_key_of_a_mission_file_is_described_under_its_table():
    page = (ROOT / "docs/reference/mission-file.md").read_text()
    sections = [section.split("\n", 1) for section in page.split("\n## ")]
    missing = set()
    for line in mission_file_lines():
        table, _, key = line.split()[-1].rpartition(".")
        heading = f"`[{table}]`" if table else "Before the first table"
        # A via and a start have their own keys, and those of a target's orbit.
        headings = {"via": ["`[[via]]`", "`[target]`"], "start": [heading, "`[target]`"]}
        own = headings.get(table, [heading])
        text = "".join(body for title, body in sections if any(each in title for each in own))
        if f"`{key}`" not in text and (table or f"\n## `[{key}]`" not in page):
            missing.add(f"{table}.{key}")
    assert sorted(missing) == []


if __name__ == "__main__":
    print("\n".join(listing()))
