"""The search loop, on solves that only pretend."""

from types import SimpleNamespace

import pytest

from moonshoot import NoSolution
from moonshoot.common.pools import WorkerLost
from moonshoot.problems.core._unguided import best_of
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
    assert [failure.kind for failure in archive.failures] == [NoSolution, Unwanted, Unflyable]


def test_a_weak_engine_ends_the_rounds():
    archive = Search(Contest(rounds=9), solve, solve).run([(1, EngineTooWeak("so")), (2,)])
    assert (archive.best, str(archive.failure(EngineTooWeak))) == ([], "so")


def test_a_persistent_search_offers_a_weak_engine_the_next_draft():
    contest = Contest(rounds=9, is_persistent=True)
    assert costs(Search(contest, solve, solve).run([(1, EngineTooWeak("so")), (2,)]).best) == [2]


def test_with_no_guess_a_third_draft_follows_two_that_the_engine_is_too_weak_for():
    def solved(start, draft):
        if not draft and start.objective < 3:
            raise EngineTooWeak("so")
        return SimpleNamespace(objective=start, thrust_arcs=()) if draft else start

    assert best_of([1, 2, 3], solved, draft=False).objective == 3


def test_the_early_solutions_take_no_round_even_if_no_other_guess_follows():
    archive = Search(Contest(early_drafts=4), solve, solve).run([(1, Unwanted("a")), (2,)])
    assert costs(archive.best) == [2]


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
