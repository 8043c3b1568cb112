"""Direct multiple shooting on CasADi and IPOPT. It knows no mission."""

from .continuation import Optimum, Stage, optimise
from .transcription import (
    Condition,
    Dynamics,
    Itinerary,
    PathLimit,
    Point,
    Probe,
    Variable,
    Waypoint,
)

__all__ = [
    "Condition",
    "Dynamics",
    "Itinerary",
    "Optimum",
    "PathLimit",
    "Point",
    "Probe",
    "Stage",
    "Variable",
    "Waypoint",
    "optimise",
]
