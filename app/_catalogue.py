"""The example missions that ship with the package."""

from difflib import get_close_matches
from importlib.resources import files

import moonshoot


def examples() -> dict[str, str]:
    """The name of each example mission, with a line that describes it."""
    return {name: text.splitlines()[0].lstrip("# ") for name, text in _texts().items()}


def example(name: str) -> str:
    """The mission file of an example, to edit."""
    texts = _texts()
    if name not in texts:
        raise moonshoot.InputError(f"there is no example {name!r}; {suggestion(name, list(texts))}")
    return texts[name]


def suggestion(given: str, choices: list[str]) -> str:
    """The nearest choice to a mistyped word, or else all of them."""
    nearest = get_close_matches(given.lower(), choices, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"


def _texts() -> dict[str, str]:
    entries = sorted(
        files("moonshoot._examples").iterdir(), key=lambda entry: entry.name.split(".")
    )
    return {
        entry.name.removesuffix(".toml"): entry.read_text(encoding="utf-8")
        for entry in entries
        if entry.name.endswith(".toml")
    }
