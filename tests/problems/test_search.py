"""The search loop, on solves that only pretend."""

from types import SimpleNamespace

import pytest

from moonshoot import NoSolution
from moonshoot.common.pools import WorkerLost
from moonshoot.problems.search import ByGroup, Candidate, Contest, Search, Unflyable, Unwanted
from moonshoot.problems.solutions import EngineTooWeak


def solve(guess, draft=None):
    """A guess is its cost, or the error that its finishing raises beside that."""
    cost, *error = guess
    if error and draft:
        raise error[0]
    return Candidate(SimpleNamespace(total_m_s=cost, tof_days=1.0), group=int(cost // 10))


def costs(candidates):
    return [candidate.cost for candidate in candidates]


def test_the_next_best_draft_follows_one_that_fails_and_failures_keep_their_kinds():
    errors = NoSolution("the engine is too weak"), Unwanted("a"), Unflyable("b")
    guesses = [(5,), *((cost, error) for cost, error in enumerate(errors)), (4,)]
    archive = Search(Contest(rounds=9), solve, solve).run(guesses)
    assert costs(archive.best) == [4]
    assert [failure.kind for failure in archive.failures] == ["unsolved", "unwanted", "unflyable"]


def test_a_weak_engine_ends_the_rounds():
    archive = Search(Contest(rounds=9), solve, solve).run([(1, EngineTooWeak("so")), (2,)])
    assert (archive.best, str(archive.failure("weak engine"))) == ([], "so")


def test_a_lost_worker_is_no_verdict_on_a_guess():
    with pytest.raises(WorkerLost):
        Search(Contest(), solve, solve).run([(1, WorkerLost("killed")), (2,)])


def test_only_the_guesses_that_are_needed_are_taken():
    guesses = iter([(cost,) for cost in (7, 3, 5, 1)])
    assert costs(Search(Contest(drafts=3), solve, solve).run(guesses).best) == [3]
    assert list(guesses) == [(1,)]


def test_a_later_start_only_adds_to_the_archive():
    search = Search(ByGroup(), None, solve)
    search.run([(12,), (3,), (25,)])
    search.begin(search.workers, "second")
    assert costs(search.run([(11,), (4,)]).best) == [3, 11, 25]
