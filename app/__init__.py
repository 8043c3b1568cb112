"""Low-delta-v spacecraft trajectories in Earth-Moon space.

Names load on first use, so that the command line starts without numba or CasADi.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from moonshoot.common import display as _display

if TYPE_CHECKING:
    from moonshoot._catalogue import example, examples
    from moonshoot._navigate import navigate
    from moonshoot._porkchop import plot_porkchop
    from moonshoot._results import Results
    from moonshoot._run import Interrupted, run
    from moonshoot.campaigns import Campaign, campaign
    from moonshoot.dynamics import (
        CR3BP,
        Bicircular,
        Conic,
        EphemerisModel,
        Epoch,
        Impact,
        InputError,
        MoonshootError,
        Spacecraft,
        State,
        Trajectory,
        TwoBody,
        propagate,
        use_kernels,
    )
    from moonshoot.files import MissionCheck, check
    from moonshoot.initial_guess import (
        HaloOrbit,
        OrbitFamily,
        OrbitSet,
        PeriodicOrbit,
        ResonantOrbit,
        TisserandGraph,
        TMDiagram,
        translunar,
    )
    from moonshoot.io.formats import read_covariance, read_jumps, read_state, read_trajectory
    from moonshoot.io.timeline import Jump, Verdict
    from moonshoot.io.verification import verify
    from moonshoot.io.writers import export, load, load_orbits, save, save_orbits
    from moonshoot.kinds.low_energy._charts import plot_tisserand
    from moonshoot.kinds.phasing._charts import plot_tm
    from moonshoot.kinds.resonant._charts import plot_resonant
    from moonshoot.problems import (
        Arrival,
        Budget,
        Burn,
        Coast,
        Constraint,
        Departure,
        Entry,
        Escape,
        Flyby,
        FrozenOrbit,
        Insertion,
        Landing,
        Launch,
        LowEnergy,
        LunarImpact,
        Navigation,
        NoSolution,
        OrbitGraph,
        Overflight,
        Phasing,
        PhasingLoops,
        Piece,
        Problem,
        Rendezvous,
        Resonant,
        Rideshare,
        Solution,
        Stay,
        Thrust,
        Transfer,
        join,
    )
    from moonshoot.report import plot, plot_budget, plot_primer

__all__ = [
    "CR3BP",
    "Arrival",
    "Bicircular",
    "Budget",
    "Burn",
    "Campaign",
    "Coast",
    "Conic",
    "Constraint",
    "Departure",
    "Entry",
    "EphemerisModel",
    "Epoch",
    "Escape",
    "Flyby",
    "FrozenOrbit",
    "HaloOrbit",
    "Impact",
    "InputError",
    "Insertion",
    "Interrupted",
    "Jump",
    "Landing",
    "Launch",
    "LowEnergy",
    "LunarImpact",
    "MissionCheck",
    "MoonshootError",
    "Navigation",
    "NoSolution",
    "OrbitFamily",
    "OrbitGraph",
    "OrbitSet",
    "Overflight",
    "PeriodicOrbit",
    "Phasing",
    "PhasingLoops",
    "Piece",
    "Problem",
    "Rendezvous",
    "Resonant",
    "ResonantOrbit",
    "Results",
    "Rideshare",
    "Solution",
    "Spacecraft",
    "State",
    "Stay",
    "TMDiagram",
    "Thrust",
    "TisserandGraph",
    "Trajectory",
    "Transfer",
    "TwoBody",
    "Verdict",
    "campaign",
    "check",
    "example",
    "examples",
    "export",
    "join",
    "load",
    "load_orbits",
    "navigate",
    "plot",
    "plot_budget",
    "plot_porkchop",
    "plot_primer",
    "plot_resonant",
    "plot_tisserand",
    "plot_tm",
    "propagate",
    "read_covariance",
    "read_jumps",
    "read_state",
    "read_trajectory",
    "run",
    "save",
    "save_orbits",
    "translunar",
    "use_kernels",
    "verify",
]
# Searched in this order, which is the lightest first.
_HOMES = (
    *("_catalogue", "dynamics", "io.formats", "initial_guess", "problems", "io.timeline"),
    *("io.writers", "io.verification", "_navigate", "_results", "files", "_run", "campaigns"),
    *("report", "kinds.low_energy._charts", "kinds.resonant._charts", "kinds.phasing._charts"),
    "_porkchop",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _picture(result: Any) -> str:
    from moonshoot._notebook import picture

    return picture(result)


_display.painters.append(_picture)


def __dir__() -> list[str]:
    return list(__all__)
