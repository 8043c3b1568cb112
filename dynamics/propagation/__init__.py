"""Ballistic arcs, their events and derivatives, and trajectories made of them."""

from ._arcs import (
    Apoapsis,
    Arcs,
    EclipseEnd,
    EclipseStart,
    Occurrences,
    Outcome,
    Periapsis,
    PlaneCrossing,
    Step,
    firsts,
    occurrences,
    propagate_batch,
)
from ._batch import NO_THRUSTS
from ._conic import Conic, orientation
from ._delaying import delayed
from ._eclipses import Eclipse, Passage, eclipses, is_shadowed, passages_by_eclipse, span_of
from ._first_run import compile_together, load_kernels
from ._flow import Flow
from ._lifetime import YEAR_S, Lifetimes, lifetimes
from ._packed import PackedSegments, chained
from ._powered import PoweredFlow, powered_batch, pushed_flow, thrust_rows
from ._segment import Segment, SteadyThrust, ThrustArc, burns_of, thrust_arcs
from ._trajectory import (
    Impulse,
    Trajectory,
    as_impulses,
    as_one_coast,
    joined,
    periapses,
    propagate,
    spliced,
    state_after,
)
