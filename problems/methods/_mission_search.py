"""One run of a mission: the search loop, with one pass for each unit of its effort.

Each pass goes on from what the generators have found, and adds to one archive of solutions. So more
effort never gives a dearer best.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from moonshoot.common import InputError, error_context, require
from moonshoot.common.pools import (
    THIS_PROCESS,
    Journal,
    SharedFiles,
    Workers,
    no_progress,
    open_pool,
)
from moonshoot.dynamics.ephemeris import kernels_in_use, select_kernels
from moonshoot.dynamics.propagation import compile_together, load_kernels
from moonshoot.optim.draft import compile_drafts, drafts_await_compiling
from moonshoot.problems.generators import GivenGuess, in_turn, plain_guess
from moonshoot.problems.navigation import Budget, budgets
from moonshoot.problems.search import Candidate, Failure, Search, Settled
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.spec import ARCHIVE, MAX_SEED, Context, Found, Generator, Spec

from ._electric import UnderThrust
from ._method import ByFlybyDate, Daily, Examiner, Method
from ._one_problem import FromSeparation, ToWeakCapture
from ._orbit_graph import InThreeBodies
from ._transfer import BetweenAnyEnds
from ._windows import LaunchWindow, launch_windows

_METHODS: dict[str, type[Method]] = {
    "transfer": BetweenAnyEnds,
    "rideshare": FromSeparation,
    "low-energy": ToWeakCapture,
    "phasing": Daily,
    "resonant": ByFlybyDate,
    "orbit-graph": InThreeBodies,
}
_PASSES = "Passes of the search"
_LOG = logging.getLogger(__name__)


def method_of(spec: Spec, examiner: Examiner | None = None) -> Method:
    return (UnderThrust if spec.is_electric else _METHODS[spec.kind])(spec, examiner)


@contextmanager
def open_workers(
    count: int | None, scheduler: str | None, progress: Callable[[str, float], None] | None
) -> Iterator[Workers]:
    """Workers that have this process's kernels. Each stage is logged as it begins."""
    begun: set[str] = set()

    def tell(stage: str, share: float) -> None:
        if stage not in begun:
            begun.add(stage)
            _LOG.info("%s", stage)
        (progress or no_progress)(stage, share)

    with open_pool(count, scheduler, tell, SharedFiles(kernels_in_use(), select_kernels)) as pool:
        pool.wake(*[compile_drafts] * drafts_await_compiling())
        if pool.workers > 1 and not pool.is_remote:
            compile_together(lambda job: partial(pool.result, pool.submit(job)))
        pool.wake(*[_load_libraries] * pool.workers)
        yield Workers(pool, tell)


def _load_libraries() -> None:
    for module in ("scipy.integrate", "scipy.spatial"):
        import_module(module)
    load_kernels()


@dataclass(frozen=True, eq=False)
class Survey:
    """What a run looked at on the way. `failures` says why a date has no solution.

    `found` is that of the pass which found the best, and `drafts` are those of every pass.
    """

    found: Found
    drafts: list[Candidate]
    failures: dict[str, str]
    settled: Settled
    launch_windows: Sequence[LaunchWindow] = ()


class MissionSearch:
    """The guesses of the user's `generators` join those of the mission's own.

    `dated` has what became of CR3BP solutions in the ephemeris. `budgets` has those of the best
    candidates, once they have been navigated. All of it is valid after an interruption too.
    """

    def __init__(
        self, spec: Spec, examiner: Examiner, generators: Sequence[Generator] = ()
    ) -> None:
        self._spec, method = spec, method_of(spec, examiner)
        if generators and method.problem is None:
            raise InputError(
                f"a {spec.kind} mission takes no generator of yours, since each of its guesses has "
                "a problem of its own; pose that with PhasingLoops"
            )
        own = method.generators if spec.guess is None else (GivenGuess(),)
        self._method, self._generators = method, (*own, *generators)
        self.search = Search(method.contest, method.draft, method.finish, method.stage)
        self.dated: dict[Candidate, Candidate | Failure] = {}
        self.budgets: dict[Candidate, Budget] = {}
        self._windows: list[LaunchWindow] = []
        self._found, self._kept, self._trades = Found(), dict[Any, Any](), dict[int, Any]()
        # For each generator, the journal's entry that has its archive, but without that.
        self._archived: dict[int, tuple[str, Found]] = {}
        # After each pass, the days, the costs and the scores of the best.
        self._bests: list[list[tuple[float, float, float]]] = []
        # A guess of the user's leaves nothing to chance, and so needs only one pass.
        self._passes = spec.effort if spec.guess is None or generators else 1

    @property
    def ranked(self) -> list[Candidate]:
        """The best, by their Monte Carlo's 99th percentile once they have one."""
        best, found = self.search.archive.best, self.budgets
        return sorted(best, key=lambda c: (found[c].dv99_m_s, found[c].lost)) if found else best

    @property
    def survey(self) -> Survey:
        archive, bests = self.search.archive, [np.reshape(each, (-1, 3)) for each in self._bests]
        drafts = archive.earlier_drafts + archive.drafts
        trades = list(self._trades.values())
        if not trades and len(bests) > 1:
            # These generators keep no account of their own, so only a later pass can bear one out.
            trades = [(bests[-1], bests[len(bests) // 2 - 1])]
        costs = tuple(float(each[:, 2].min(initial=math.inf)) for each in bests)
        settled = Settled(costs, tuple(draft.score for draft in drafts), trades)
        return Survey(self._found, drafts, self._method.failures(archive), settled, self._windows)

    def run(self, workers: Workers) -> None:
        """Search, and give the best their budgets. With no solution, this raises `NoSolution`."""
        search, archive, errors = self.search, self.search.archive, []
        if self._method.is_large and not workers.pool.is_remote:
            workers.pool.rest()
            workers = workers._replace(pool=THIS_PROCESS.pool)
        self._method.prepare()
        for number in range(self._passes):
            search.waiting()
            seed = self._spec.seed + number * (MAX_SEED + 1)
            search.begin(_in_pass(workers, number, self._passes), str(seed))
            try:
                self._run_pass(seed)
            except NoSolution as error:
                errors.append(error)
            self._bests.append([(c.solution.tof_days, c.cost, c.score) for c in archive.best])
        if len(errors) == self._passes:
            raise errors[0]
        if self._passes > 1:
            workers.progress(_PASSES, 1.0)
        if not archive.best:
            raise NoSolution(self._method.advice(archive, self._found))
        search.workers = workers
        self.dated = self._method.carried(search)
        if getattr(self._spec.flight.start, "has_pad", False) and not self._spec.is_electric:
            search.waiting()
            self._windows = launch_windows(self._spec, archive.best, self._found.liftoffs, workers)
        if navigation := self._spec.navigation:
            search.waiting()
            dated = [each for each in self.dated.values() if isinstance(each, Candidate)]
            candidates = [*archive.best, *sorted(dated, key=attrgetter("number"))]
            found = budgets([each.solution for each in candidates], navigation, workers)
            self.budgets = dict(zip(candidates, found, strict=True))

    def _run_pass(self, seed: int) -> None:
        search, method, archive = self.search, self._method, self.search.archive
        best = tuple(candidate.solution for candidate in archive.best)
        least = min((candidate.score for candidate in archive.best), default=math.inf)
        context = Context(self._spec, method.problem, seed, best, self._kept, search.workers)
        found = self._generated(context)
        self._found = self._found if self._found.guesses else found
        search.run(found.guesses)
        method.improve(search)
        if any(candidate.score < least for candidate in archive.finished):
            self._found = found

    def _generated(self, context: Context) -> Found:
        """Those of every generator that serves the leg, in turn. The notes are the first's."""
        leg, unserved, gave_up, lists = self._method.leg, [], [], []
        # An interrupted run does not look for its guesses again. Dates are quick to list.
        journal = context.workers.journal if self._method.draft else Journal()
        for number, generator in enumerate(self._generators):
            try:
                generator.check(leg, self._spec)
            except InputError as reason:
                _LOG.info("%s does not serve: %s", generator, reason)
                unserved.append(f"as for {generator}, {reason}")
                continue
            _LOG.info("%s serves", generator)
            name = f"{context.seed}-guesses-{number}"
            try:
                lists.append(
                    own := journal.once(name, partial(self._guesses_of, generator, context))
                )
            except NoSolution as reason:
                _LOG.info("%s gives up: %s", generator, reason)
                gave_up.append((generator, reason))
                lists.append(Found())
                continue
            if own.trades:
                self._trades[number] = own.trades
            if own.archive:
                # An archive is large, and a resumed run goes on from the latest alone.
                if number in self._archived:
                    journal.note(*self._archived[number])
                self._kept[generator, ARCHIVE] = own.archive
                self._archived[number] = name, replace(own, archive=())
        omissions = [f"There is no guess from {each}: {reason}" for each, reason in gave_up]
        if not (guesses := list(in_turn(lists))):
            first = str(gave_up[0][1]) if gave_up else "this pass has found nothing new"
            raise NoSolution(". ".join([first, *omissions[1:]]))
        found = Found(guesses, lists[0].notes, tuple(omissions), lists[0].liftoffs)
        return self._method.screened(found, unserved, context)

    def _guesses_of(self, generator: Generator, context: Context) -> Found:
        given = generator.guesses(self._method.leg, context)
        if isinstance(given, Found):
            return given
        with error_context(str(generator)):
            require("its guesses", given, Iterable, "a list of Trajectories")
            paths = islice(given, self._spec.candidates)
            guesses = [plain_guess(path, self._spec.search_model) for path in paths]
        if not guesses:
            raise NoSolution("it found none")
        return Found(guesses)


def _in_pass(workers: Workers, number: int, passes: int) -> Workers:
    """Of several passes, the progress shows only which one is under way."""
    if passes == 1:
        return workers

    def progress(stage: str, share: float) -> None:
        workers.progress(_PASSES, number / passes)

    return workers._replace(progress=progress)
