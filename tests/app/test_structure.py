"""Rules for the shape of the source."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = "app", "common", "dynamics", "initial_guess", "optim", "problems"
# Python's own, of named tuples and of `os`.
STANDARD = {"_replace", "_asdict", "_make", "_fields", "_exit"}
# Lower this when a change lowers the count.
MOST_PRIVATE_USES = 35


@pytest.fixture(scope="module")
def trees():
    paths = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
    return {path: ast.parse(path.read_text()) for path in paths}


def nodes_of(trees, kind):
    return [
        (p, node) for p, tree in trees.items() for node in ast.walk(tree) if isinstance(node, kind)
    ]


def members_of(definition):
    """What a class defines in its body, and what its methods set on `self`."""
    for node in definition.body:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names = (n for n in ast.walk(node) if isinstance(n, ast.Name))
            yield from (name.id for name in names if isinstance(name.ctx, ast.Store))
    for node in ast.walk(definition):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if getattr(node.value, "id", "") == "self" else []


def foreign_uses(trees):
    """Attributes and keyword arguments with an underscore, which their folder does not define."""
    homes = defaultdict(set)
    for path, definition in nodes_of(trees, ast.ClassDef):
        for name in members_of(definition):
            homes[name].add(path.parent)
    for path, argument in nodes_of(trees, ast.arg):
        homes[argument.arg].add(path.parent)
    for path, node in nodes_of(trees, ast.Attribute | ast.keyword):
        name = getattr(node, "attr", None) or getattr(node, "arg", None) or ""
        is_private = name.startswith("_") and not name.startswith("__") and name not in STANDARD
        if is_private and path.parent not in homes[name]:
            yield f"{path.relative_to(ROOT)}:{node.lineno} {name}"


def test_few_uses_reach_a_private_member_of_another_folder(trees):
    uses = list(foreign_uses(trees))
    assert len(uses) <= MOST_PRIVATE_USES, "\n".join(uses)


def test_such_a_use_is_seen():
    sources = {"a/x.py": "class A:\n    _own = 1\nA()._own", "b/y.py": "a._own, f(_own=2)"}
    uses = foreign_uses({ROOT / name: ast.parse(text) for name, text in sources.items()})
    assert list(uses) == ["b/y.py:1 _own"] * 2


def test_no_code_reads_a_traceback_or_the_text_of_an_error(trees):
    read = [n for _, n in nodes_of(trees, ast.Attribute) if n.attr.startswith(("tb_", "__traceb"))]
    for _, handler in nodes_of(trees, ast.ExceptHandler):
        text = f"str({handler.name})"
        for node in ast.walk(handler):
            if isinstance(node, ast.Attribute | ast.Subscript):
                read += [node] if ast.unparse(node.value) == text else []
            elif (
                isinstance(node, ast.Compare)
                or "re." in ast.unparse(getattr(node, "func", node))[:3]
            ):
                read += [node] if text in ast.unparse(node) else []
    assert list(map(ast.unparse, read)) == []


def test_no_two_classes_share_a_name(trees):
    names = Counter(node.name for _, node in nodes_of(trees, ast.ClassDef) if node.name[0] != "_")
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_of_the_source_has_more_than_fourteen_files(trees):
    assert max(Counter(path.parent for path in trees).values()) <= 14
