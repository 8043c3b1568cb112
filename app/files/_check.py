"""`check`: everything that can be said of a mission without flying."""

import itertools
import re
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from moonshoot.common import UNKNOWN, InputError, Mistakes, error_context, require
from moonshoot.common.display import counted
from moonshoot.dynamics.ephemeris import is_spk, use_kernels
from moonshoot.problems.missions import Mission, keys_of_mission
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import require_possible

from ._building import Builder
from ._description import description, printable, sweep_lines
from ._mission_file import MissionFile, mission_text, parsed
from ._reading import MAX_MISTAKES, read
from ._sweep import Sweep
from ._unflown import Unflown

# Of a larger sweep, this many cases are built, which keeps the check within seconds.
_MOST_CASES = 40
_HEADER = re.compile(r"""\s*\[+\s*["']?([A-Za-z][\w.-]*)""")
_KEY = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=(.*)""")


@dataclass(frozen=True)
class MissionCheck:
    """What `check` found. Printed, it reads as the command's output does.

    `mistakes` are in the words in which `run` would refuse each, and in the order of the file. If
    there are none, `description` says what would be designed, and what only the run can tell.
    """

    source: str
    mistakes: tuple[str, ...]
    description: str
    _lines: tuple[int | None, ...] = field(default=(), repr=False)
    _is_complete: bool = field(default=True, repr=False)

    def __str__(self) -> str:
        if not self.mistakes:
            return f"{printable(self.source)} has no mistakes.\n\n{self.description}"
        count = len(self.mistakes)
        told = [f"{self.source} has {counted(count, 'mistake')}:", ""]
        lines = self._lines or [None] * count
        for line, mistake in zip(lines, self.mistakes, strict=True):
            told.append(f"  line {line}: {mistake}" if line else f"  {mistake}")
        if not self._is_complete:
            told += ["", "The rest of the file can be checked once that is mended."]
        return "\n".join(map(printable, told))


def check(mission: str | Path | Mission) -> MissionCheck:
    """Find all the mistakes of a mission file or an example, or say what it would design.

    The files that it names are read too, but nothing is flown, so nothing has to be compiled. A
    mistake is reported in the result, and raises nothing. An object such as a `Rideshare` has
    refused its mistakes already, and is only described, or told what its engine lacks.
    """
    require(
        "mission", mission, str | Path | Mission, "a name, a file, or a mission such as Rideshare"
    )
    if isinstance(mission, Mission):
        keys = keys_of_mission(type(mission)).items()
        given = {name: True for name, key in keys if getattr(mission, name) is not key.default}
        (mistakes := Mistakes()).attempt(_check_bounds, mission)
        words = "" if mistakes else description(mission, {"limits": given})
        return MissionCheck(f"This {type(mission).__name__}", tuple(map(str, mistakes)), words)
    checker = _Checker(str(mission))
    with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
        warnings.simplefilter("always")
        words = checker.mistakes.attempt(checker.described, mission, stack)
    # Each case of a sweep gives the same warnings.
    for warning in {str(each.message): each for each in caught}.values():
        warnings.warn(warning.message, stacklevel=2)
    found = {str(each): checker.line_of(each.key) for each in checker.mistakes[:MAX_MISTAKES]}
    messages = tuple(sorted(found, key=lambda message: found[message] or 0))
    is_complete = words is not UNKNOWN and len(checker.mistakes) < MAX_MISTAKES
    lines = tuple(map(found.get, messages))
    return MissionCheck(str(mission), messages, "" if found else words, lines, is_complete)


class _Checker:
    """It takes the steps of a run, but goes on past every mistake that does not hide the rest."""

    def __init__(self, source: str) -> None:
        self._source, self._inputs, self.mistakes = source, Unflown(), Mistakes()
        self._lines: dict[tuple[str, str], int] = {}

    def described(self, mission: str | Path, stack: ExitStack) -> Any:
        """`UNKNOWN` if it could not get through the whole file."""
        file = MissionFile(self._source, self._parsed(mission_text(mission)))
        values, sweep = read(file.tables, Path(self._source).parent, self.mistakes), list[str]()
        self.mistakes.attempt(self._use_kernels, values.tables[""].get("kernels", []), stack)
        if "sweep" in file.tables:
            if self.mistakes:
                return UNKNOWN
            file, sweep = self._first_sound_case(Sweep(file))
            values = file.values()
        design = Builder(values, self._inputs, self.mistakes).mission()
        if not (self.mistakes or sweep):
            self.mistakes.attempt(_check_bounds, design)
        if self.mistakes:
            return ""
        return description(design, values.tables, self._inputs.postponed, sweep)

    def line_of(self, key: str) -> int | None:
        """A mistake's key is "table.key" or, if the mission found it, one of its arguments."""
        table, _, name = key.removesuffix("_window").rpartition(".")
        in_any_table = [place for place in self._lines if place[1] == name and not table]
        places = [(table, name), ("", table), *in_any_table]
        return next((self._lines[place] for place in places if place in self._lines), None)

    def _parsed(self, text: str) -> dict[str, Any]:
        """A line of `key = value` that is not TOML is left out, so that the rest can be read."""
        lines, table, broken = text.split("\n"), "", list[tuple[str, str]]()
        vias = itertools.count(1)
        is_sound = Mistakes().attempt(parsed, text) is not UNKNOWN
        for number, line in enumerate(lines):
            if header := _HEADER.match(line):
                table = header[1].partition(".")[0]
                self._lines.setdefault(("", table), number + 1)
                if table == "via":
                    self._lines["", table := f"via.{next(vias)}"] = number + 1
            elif pair := _KEY.match(line):
                self._lines.setdefault(place := (table, pair[1].partition(".")[0]), number + 1)
                if is_sound or not _is_whole(pair[2]) or len(broken) == MAX_MISTAKES:
                    continue
                if self.mistakes.attempt(parsed, "\n" * number + line + "\n") is UNKNOWN:
                    self.mistakes[-1].key, lines[number] = ".".join(place), ""
                    broken.append(place)
        tables = parsed("\n".join(lines))
        for table, key in broken:
            if table.startswith("via."):
                tables["via"] = UNKNOWN
            elif type(keys := tables.get(table) if table else tables) is dict:
                keys[key] = UNKNOWN
        return tables

    def _use_kernels(self, paths: list[str], stack: ExitStack) -> None:
        """Those of the file if they can be used, and otherwise the ones in use."""
        opened = error_context("kernels")(partial(is_spk, or_leap_seconds=True))
        kinds = [self.mistakes.attempt(opened, Path(path).absolute()) for path in paths]
        if kinds and all(kind is not UNKNOWN for kind in kinds):
            with error_context("kernels"):
                stack.enter_context(use_kernels(*paths))

    def _first_sound_case(self, sweep: Sweep) -> tuple[MissionFile, list[str]]:
        """As in a campaign, a wrong value is a mistake only if no case is sound."""
        tried = min(len(sweep), _MOST_CASES)
        numbers = {round(n * (len(sweep) - 1) / max(tried - 1, 1)) for n in range(tried)}
        cases, sound, refusals = list(sweep.files(numbers)), [], []
        for case in cases:
            try:
                case.mission(self._inputs)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                sound.append(case)
        self._inputs.postponed.clear()
        return (sound or cases)[0], list(sweep_lines(sweep, len(cases), refusals))


def _check_bounds(mission: Mission) -> None:
    try:
        require_possible(mission.spec)
    except NoSolution as refusal:
        raise InputError(str(refusal), key="spacecraft") from None


def _is_whole(value: str) -> bool:
    """Whether it does not go on in the next line."""
    is_open = value.count("[") > value.count("]") or value.count("{") > value.count("}")
    return not (is_open or '"""' in value or "'''" in value)
