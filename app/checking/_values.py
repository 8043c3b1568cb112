"""The mistakes in a mission file's values, found by the very checks that a run makes.

Those stop at the first. So the mission is built again and again: each time the key that was refused
gets a stand-in, and the next refusal comes to light. No rule is known here.
"""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from types import CodeType, TracebackType
from typing import Any, NamedTuple

from moonshoot._mission_file import MissionFile, Place, _sections
from moonshoot.common import InputError, OutsideEphemeris, quantities
from moonshoot.problems.search import Mission

from ._keys import DECISIVE, MAX_MISTAKES, Draft, Hopeless, Tables, changed, held, usual_form
from ._stand_ins import LEFT_OUT, stand_ins
from ._unflown import Unflown

_FIGURE = re.compile(r"-?\d[\d,.]*(e[-+]?\d+)?|\b[A-Z]{3}\b(?= \d)")
# A message opens with its table, as `[launch]`, `launch:` or `flyby_window:`.
_TABLE = re.compile(r"\[(\w+)\]|([a-z]+)(?:_window)?:")
_SURPLUS = re.compile(r"takes no (\w+)")
# A function, and the line and the column that it has come to.
_Call = tuple[CodeType, tuple[int, int]]


class Refusal(NamedTuple):
    """`calls` are those that were under way. They tell which of two refusals came first."""

    message: str
    calls: tuple[_Call, ...]
    is_of_dates: bool

    @property
    def wording(self) -> str:
        return _FIGURE.sub("", self.message)

    def is_like(self, other: "Refusal") -> bool:
        """The same check, though perhaps with other figures."""
        return (self.calls, self.wording) == (other.calls, other.wording)

    def is_before(self, other: "Refusal") -> bool:
        for (code, at), (other_code, other_at) in zip(self.calls, other.calls, strict=False):
            if code is not other_code or at != other_at:
                return code is other_code and at < other_at
        return False

    def names(self, place: Place) -> int | None:
        """Where in the message it names that key or table, if it does."""
        opening = _TABLE.match(self.message)
        table = opening and (opening[1] or opening[2])
        if len(place) == 2 and table not in (None, place[0], place[1]):
            return None
        text = re.sub(r"\b(arrival|flyby)_window", r"\1 window", self.message)
        found = re.search(rf"\b{re.escape(place[-1])}\b", text)
        return found.start() if found else None


_Repair = tuple[Place, Any, "Mission | Refusal"]


def built(source: str, tables: Tables, inputs: Unflown) -> Mission | Refusal:
    inputs.postponed.clear()
    try:
        return MissionFile(source, tables).file().mission(inputs)
    except InputError as error:
        message, calls = str(error).removeprefix(f"{source}: "), tuple(_calls(error.__traceback__))
        return Refusal(message, calls, isinstance(error, OutsideEphemeris))


def _calls(traceback: TracebackType | None) -> Iterator[_Call]:
    """Python evaluates expressions in the order in which they end in the source."""
    while traceback:
        code = traceback.tb_frame.f_code
        _, line, _, column = next(islice(code.co_positions(), traceback.tb_lasti // 2, None))
        # The wrapper that converts units takes a short cut once it has met a type.
        if traceback.tb_frame.f_globals is not vars(quantities):
            yield code, (line or 0, column or 0)
        traceback = traceback.tb_next


class Mender:
    """Notes the mistakes in the values of a draft whose keys and types are sound."""

    def __init__(self, draft: Draft, inputs: Unflown) -> None:
        self._draft, self._inputs, self._tried = draft, inputs, {repr(draft.tables)}

    def mission(self) -> Mission:
        """What is left once they are all mended."""
        draft = self._draft
        outcome = built(draft.source, draft.tables, self._inputs)
        for _ in range(3 * MAX_MISTAKES):
            if isinstance(outcome, Mission):
                return outcome
            outcome = self._without_file(outcome) or self._mended(outcome)
            self._tried.add(repr(draft.tables))
        raise Hopeless

    def _mended(self, refusal: Refusal) -> Mission | Refusal:
        draft = self._draft
        repair, is_ours = self._by_other_stand_ins(refusal)
        repair = repair or self._repair(refusal, strictly=True) or self._repair(refusal, False)
        place = repair[0] if repair else ()
        if not (is_ours or draft.is_doubted(place) or self._names_doubted(refusal)):
            draft.note(refusal.message, place)
        if repair is None:
            raise Hopeless
        draft.doubt(place, repair[1])
        if place[-1] in DECISIVE and len(place) == 2 and not _SURPLUS.search(refusal.message):
            draft.replace(place[0])
            return built(draft.source, draft.tables, self._inputs)
        return repair[2]

    def _without_file(self, refusal: Refusal) -> Mission | Refusal | None:
        """One of a list of files is dropped, and the others are still the user's own."""
        draft, place = self._draft, ("search", "orbit_files")
        names = held(draft.tables, place) or []
        for name in sorted(names, key=len, reverse=True):
            if refusal.names(place) is not None and self._path(name) in refusal.message:
                draft.note(refusal.message, place)
                draft.tables = changed(draft.tables, place, [n for n in names if n != name])
                return built(draft.source, draft.tables, self._inputs)
        return None

    def _by_other_stand_ins(self, refusal: Refusal) -> tuple[_Repair | None, bool]:
        """A repair of our own earlier repairs, and whether the refusal depends on them."""
        depends = False
        for place in self._draft.doubted:
            for value, outcome in self._outcomes(place):
                if _is_progress(outcome, refusal, place, strictly=True):
                    return (place, value, outcome), True
                assert isinstance(outcome, Refusal)
                has_changed = outcome.is_like(refusal) and outcome.message != refusal.message
                depends |= has_changed and place not in self._draft.moved
        # Any stand-in may move the last date of a flight, but none brought it within the ephemeris.
        return None, depends and not refusal.is_of_dates

    def _names_doubted(self, refusal: Refusal) -> bool:
        """As in "thrust_n needs isp_s", once a wrong `isp_s` has been left out."""
        draft = self._draft
        return ("kind",) in draft.doubted or any(
            refusal.names(place) is not None
            and (held(draft.tables, place) is LEFT_OUT or refusal.names(place) in (0, 1))
            for place in draft.doubted
        )

    def _repair(self, refusal: Refusal, strictly: bool) -> _Repair | None:
        """Of the keys that a contradiction names, the one whose repair gets furthest is blamed."""
        for places in self._suspects(refusal):
            best: _Repair | None = None
            for place in places:
                for value, outcome in self._outcomes(place):
                    is_better = best is None or _is_further(outcome, best[2])
                    if is_better and _is_progress(outcome, refusal, place, strictly):
                        best = place, value, outcome
                    if best and isinstance(best[2], Mission):
                        return best
            if best:
                return best
        return None

    def _suspects(self, refusal: Refusal) -> list[list[Place]]:
        """The keys that the message names together, and then the others and whole tables singly."""
        tables, sections = self._draft.tables, _sections(self._draft.form)
        keys = [(name, key) for name, table in sections.items() for key in table.model_fields]
        keys += [("allowances_m_s", key) for key in tables.get("allowances_m_s", ())]
        surplus = _SURPLUS.search(refusal.message)

        def rank(place: Place) -> tuple[int, int]:
            value, at = held(tables, place), refusal.names(place)
            is_table_named = refusal.names(place[:1]) is not None
            if len(place) == 1:
                return (3 if is_table_named else 5), -(at or 0)
            if isinstance(value, str) and place[1] in ("file", "guess"):
                at = 0 if at is None and self._path(value) in refusal.message else at
            if at is not None:
                return (0 if surplus and surplus[1] == place[1] else 1), at
            return (6 if value is LEFT_OUT else 2 if is_table_named else 4), 0

        places = sorted([*keys, *((name,) for name in sections if name != "sweep")], key=rank)
        named = [[place for place in places if rank(place)[0] == n] for n in (0, 1)]
        return named + [[place] for place in places if 1 < rank(place)[0] < 6]

    def _outcomes(self, place: Place) -> Iterator[tuple[Any, Mission | Refusal]]:
        tables = self._draft.tables
        for value in stand_ins(place, usual_form(tables)) if place != ("kind",) else ():
            if repr(changed(tables, place, value)) not in self._tried:
                yield value, self._with(place, value)

    def _with(self, place: Place, value: Any) -> Mission | Refusal:
        return built(self._draft.source, changed(self._draft.tables, place, value), self._inputs)

    def _path(self, name: str) -> str:
        return str(Path(self._draft.source).parent / name)


def _is_further(outcome: Mission | Refusal, other: Mission | Refusal) -> bool:
    return isinstance(other, Refusal) and (isinstance(outcome, Mission) or other.is_before(outcome))


def _is_progress(outcome: Mission | Refusal, before: Refusal, place: Place, strictly: bool) -> bool:
    """Whether a change at that place got past a refusal, and did not merely cause an earlier one.

    In a loop a later refusal may come from an earlier line, so not `strictly` any other will do.
    """
    if isinstance(outcome, Mission):
        return True
    if outcome.is_like(before) or outcome.calls[0] != before.calls[0]:
        return False
    if outcome.calls == before.calls or not strictly:
        return outcome.names(place) is None
    return not outcome.is_before(before)
