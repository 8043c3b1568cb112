"""`check`: everything that can be said of a mission file without flying."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from moonshoot._mission_file import MissionFile, mission_text
from moonshoot.common import InputError, error_context, require
from moonshoot.dynamics.ephemeris import is_spk, use_kernels

from ._description import description, printable
from ._keys import Draft, Hopeless
from ._unflown import Unflown
from ._values import Mender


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
        told = [f"{self.source} has {count} mistake{'s' * (count > 1)}:", ""]
        lines = self._lines or [None] * count
        for line, mistake in zip(lines, self.mistakes, strict=True):
            told.append(f"  line {line}: {mistake}" if line else f"  {mistake}")
        if not self._is_complete:
            told += ["", "The rest of the file can be checked once that is mended."]
        return "\n".join(map(printable, told))


def check(mission: str | Path) -> MissionCheck:
    """Find all the mistakes of a mission file or an example, or say what it would design.

    The files that it names are read too, but nothing is flown, so nothing has to be compiled. A
    mistake is reported in the result, and raises nothing.
    """
    require("mission", mission, str | Path, "an example's name or a mission file")
    draft, words, is_complete = Draft(str(mission)), "", True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            words = _examined(draft, mission)
    except Hopeless:
        is_complete = False
    except InputError as error:
        draft.note(str(error))
    for warning in {str(each.message): each for each in caught}.values():
        warnings.warn(warning.message, stacklevel=2)
    found = [(draft.line_of(place), message) for message, place in draft.mistakes]
    found.sort(key=lambda each: each[0] or 0)
    lines, messages = tuple(line for line, _ in found), tuple(message for _, message in found)
    return MissionCheck(draft.source, messages, words, lines, is_complete)


def _examined(draft: Draft, mission: str | Path) -> str:
    draft.read(mission_text(mission))
    draft.mend_keys()
    inputs, sample = Unflown(), None
    with ExitStack() as stack:
        _use_kernels(draft, stack)
        if "sweep" in draft.tables:
            from ._sweeps import checked_sweep

            design, sample = checked_sweep(draft, inputs)
        else:
            design = Mender(draft, inputs).mission()
        if draft.mistakes:
            return ""
        file = MissionFile(draft.source, draft.tables).file()
        return description(design, file, inputs.postponed, sample)


def _use_kernels(draft: Draft, stack: ExitStack) -> None:
    """Those of the file if they can be used, and otherwise the ones in use."""
    paths, before = MissionFile(draft.source, draft.tables).file().kernels, len(draft.mistakes)
    for path in paths:
        try:
            is_spk(Path(path).absolute(), or_leap_seconds=True)
        except InputError as error:
            draft.note(f"kernels: {error}", ("kernels",))
    if paths and len(draft.mistakes) == before:
        try:
            with error_context("kernels"):
                stack.enter_context(use_kernels(*paths))
        except InputError as error:
            draft.note(str(error), ("kernels",))
