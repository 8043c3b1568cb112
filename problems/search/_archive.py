"""What a search has found so far, and the rules by which those candidates compete."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from moonshoot.problems.solutions import Solution

from ._candidates import Candidate, Failure


@dataclass(frozen=True)
class Contest:
    """Which guesses are drafted, which drafts are finished, and which solutions are kept.

    In this plainest contest every candidate stands for itself. Guesses are drafted until there are
    `drafts`, or all of them. In each group the best are then finished until there are `solutions`.
    Some fail to finish, so the next best follow, in up to `rounds` rounds. If there are
    `early_drafts`, the best of those are finished beside the other drafts, so that an interrupted
    run has something. An engine that is too weak ends the rounds, unless it `is_persistent`.
    """

    solutions: int = 1
    rounds: int = 1
    drafts: int | None = None
    early_drafts: int = 0
    is_persistent: bool = False

    def rank(self, candidate: Candidate) -> Any:
        """The less, the better."""
        return candidate.score, candidate.solution.tof_days

    def outdoes(self, one: Candidate, other: Candidate) -> bool:
        """Whether `other` adds nothing to a candidate that ranks before it."""
        return False

    def leaders(
        self, candidates: Iterable[Candidate], rivals: Sequence[Candidate] = ()
    ) -> list[Candidate]:
        """Those that neither a rival nor another leader outdoes, the best first."""
        leaders: list[Candidate] = []
        for candidate in sorted(candidates, key=self.rank):
            if not any(self.outdoes(other, candidate) for other in (*rivals, *leaders)):
                leaders.append(candidate)
        return leaders

    def best(self, finished: Iterable[Candidate]) -> list[Candidate]:
        """Those that are worth showing, the best first."""
        return self.leaders(finished)

    def start_of(self, draft: Candidate, archive: "Archive") -> Solution:
        """What the finishing of a draft starts from."""
        return draft.solution

    def room(self, archive: "Archive") -> int | None:
        """How many more guesses to take now. None means all that are left."""
        return None if self.drafts is None else self.drafts - len(archive.drafts)

    def promising(self, archive: "Archive", is_first_round: bool) -> list[Candidate]:
        """The drafts to finish next."""
        chosen = []
        for group in dict.fromkeys(draft.group for draft in archive.drafts):
            drafts, finished = (
                self.best(c for c in candidates if c.group == group)
                for candidates in (archive.drafts, archive.finished)
            )
            waiting = [draft for draft in drafts if draft not in archive.tried]
            chosen += waiting[: max(self.solutions - len(finished), 0)]
        return chosen


@dataclass(eq=False)
class Archive:
    """Each list is in the order of the candidates' numbers, and is valid at any moment.

    `drafts` are those of the pass that is under way. Of them, some have been `tried`, and gave the
    `finished`. What the passes before it found is `earlier`, and their drafts are `earlier_drafts`.
    """

    contest: Contest
    drafts: list[Candidate] = field(default_factory=list)
    tried: list[Candidate] = field(default_factory=list)
    finished: list[Candidate] = field(default_factory=list)
    earlier: list[Candidate] = field(default_factory=list)
    earlier_drafts: list[Candidate] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    @property
    def best(self) -> list[Candidate]:
        return self.contest.best([*self.earlier, *self.finished])

    def failure(self, kind: type[Exception]) -> Failure | None:
        """The first of that kind."""
        return next((each for each in self.failures if issubclass(each.kind, kind)), None)

    def begin_pass(self) -> None:
        self.earlier += self.finished
        self.earlier_drafts += self.drafts
        self.drafts, self.tried, self.finished = [], [], []
