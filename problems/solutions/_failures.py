"""The ways in which a solve finds nothing."""

from moonshoot.common import MoonshootError

from ._solution import Solution


class NoSolution(MoonshootError):
    """Nothing flyable was found.

    If the solver ran, `last_iterate` is where it stopped, and `violations` name the constraints
    that were most violated there, the worst first.
    """

    last_iterate: Solution | None
    violations: tuple[str, ...]

    def __init__(
        self, message: str, last_iterate: Solution | None = None, violations: tuple[str, ...] = ()
    ) -> None:
        super().__init__(message)
        self.last_iterate, self.violations = last_iterate, violations


class EngineFails(NoSolution):
    """There is a solution with impulses, but the engine cannot fly it."""


class EngineTooWeak(EngineFails):
    """A stronger engine could fly it."""
