"""A mission file, from its text to its mission. Each step here raises its first mistake."""

import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from moonshoot._catalogue import example, examples
from moonshoot.common import InputError, Mistakes, error_context, suggestion
from moonshoot.dynamics.ephemeris import kernels_in_use, use_kernels
from moonshoot.io.text import read_text
from moonshoot.problems.missions import Mission

from ._building import Builder
from ._parts import Inputs
from ._reading import Values, read

_MAX_MEGABYTES = 1


class MissionFile(NamedTuple):
    """The tables of a mission file, and where they came from. Its messages do not name that."""

    source: str
    tables: dict[str, Any]

    @property
    def name(self) -> str:
        return self.values().tables[""].get("name") or Path(self.source).stem

    def values(self) -> Values:
        """With the right names and types, though perhaps out of range."""
        values = read(self.tables, Path(self.source).parent, mistakes := Mistakes())
        mistakes.raise_any()
        return values

    def mission(self, inputs: Inputs | None = None) -> Mission:
        mission = Builder(self.values(), inputs or Inputs(), mistakes := Mistakes()).mission()
        mistakes.raise_any()
        return mission

    @contextmanager
    def kernels(self) -> Iterator[None]:
        """With the file's own kernels in use, if it has any."""
        with ExitStack() as stack:
            with error_context(self.source):
                paths = self.values().tables[""].get("kernels")
                with error_context("kernels"):
                    stack.enter_context(use_kernels(*(paths or kernels_in_use())))
            yield


def load_mission(source: str | Path) -> tuple[str, Mission]:
    mission_file = read_mission_file(source)
    with error_context(str(source)):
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
