"""Low-delta-v spacecraft trajectories in Earth-Moon space.

Names load on first use, so that the command line starts without numba or CasADi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from moonshoot._catalogue import example, examples
    from moonshoot._oem import write_oem
    from moonshoot._results import Results
    from moonshoot._run import Interrupted, run
    from moonshoot._verify import Verdict, verify
    from moonshoot.dynamics import Epoch, InputError, MoonshootError, State
    from moonshoot.initial_guess import HaloOrbit, PatchingGrid
    from moonshoot.problems import (
        Burn,
        Coast,
        Departure,
        NoSolution,
        Problem,
        Rideshare,
        Solution,
        Stay,
    )

__all__ = [
    "Burn",
    "Coast",
    "Departure",
    "Epoch",
    "HaloOrbit",
    "InputError",
    "Interrupted",
    "MoonshootError",
    "NoSolution",
    "PatchingGrid",
    "Problem",
    "Results",
    "Rideshare",
    "Solution",
    "State",
    "Stay",
    "Verdict",
    "example",
    "examples",
    "run",
    "verify",
    "write_oem",
]
# Searched in this order, which is the lightest first.
_HOMES = "_catalogue", "dynamics", "initial_guess", "problems", "_oem", "_verify", "_run"


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
