"""The budget of any solution, from a script."""

from collections.abc import Callable

from moonshoot._progress import shown
from moonshoot.common import InputError, require
from moonshoot.problems import Budget, Navigation, Solution
from moonshoot.problems.methods import open_workers
from moonshoot.problems.navigation import budgets

# Starting a process for each core takes about as long as flying 2,000 samples in this one.
_FEW_SAMPLES = 2000
_MOST_BURNS, _MOST_FIRINGS = 100, 3000


def navigate(
    solution: Solution,
    navigation: Navigation = Navigation(),  # noqa: B008
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | bool | None = None,
) -> Budget:
    """Fly a solution many times with the errors of a `Navigation`, and return what that costs.

    The result does not depend on the `workers` or the `scheduler`. See `run` for those, and for
    `progress`.
    """
    require("solution", solution, Solution, "a Solution")
    require("navigation", navigation, Navigation, "a Navigation")
    if solution.status in ("draft", "failed"):
        raise InputError(f"the solution is {solution.status!r}, so it has gaps and cannot be flown")
    if len(solution.burns) > _MOST_BURNS or len(solution.thrust_arcs) > _MOST_FIRINGS:
        raise InputError(
            f"navigation plans corrections between at most {_MOST_BURNS} burns, of "
            f"{_MOST_FIRINGS:,} firings in all. A spiral corrects by steering instead"
        )
    if workers is None and scheduler is None and navigation.samples <= _FEW_SAMPLES:
        workers = 1
    with shown(progress) as tell, open_workers(workers, scheduler, tell) as pool:
        return budgets([solution], navigation, pool)[0]
