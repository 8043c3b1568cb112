"""The kinds of mission, as files and summaries know them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from moonshoot._kinds import low_energy, orbit_graph, phasing, resonant, rideshare
from moonshoot._kinds.tables import File
from moonshoot.initial_guess._periodic.families import FAMILIES
from moonshoot.problems import LowEnergy, OrbitGraph, Phasing, Resonant, Rideshare
from moonshoot.problems._mission import Mission
from moonshoot.problems._search import Candidate, Survey


class Kind(NamedTuple):
    """`files` goes by the target's family, the default first.

    Three functions add to a summary: of the mission, of one solution, and of the whole search.
    `remarks` follow the printed table, and `attachments` are more files for the directory.
    """

    mission: type[Mission]
    files: dict[str, type[File]]
    describe: Callable[[Any], dict[str, Any]]
    details: Callable[[Candidate], dict[str, Any]] = lambda candidate: {}
    findings: Callable[[Any, Survey, list[Candidate]], dict[str, Any]] = lambda *_: {}
    remarks: Callable[[Any, list[Candidate]], list[str]] = lambda *_: []
    attachments: Callable[[Survey], dict[str, str]] = lambda survey: {}


KINDS = {
    "rideshare": Kind(
        Rideshare, dict.fromkeys(FAMILIES, rideshare.RideshareFile), rideshare.describe
    ),
    "low-energy": Kind(
        LowEnergy,
        dict.fromkeys(FAMILIES, low_energy.StayFile) | {"lunar-orbit": low_energy.LunarOrbitFile},
        low_energy.describe,
        low_energy.details,
    ),
    "phasing": Kind(
        Phasing,
        {"lunar-orbit": phasing.PhasingFile},
        phasing.describe,
        phasing.details,
        phasing.findings,
    ),
    "resonant": Kind(
        Resonant,
        {"resonant": resonant.ResonantFile},
        resonant.describe,
        resonant.details,
        resonant.findings,
    ),
    "orbit-graph": Kind(
        OrbitGraph,
        {"": orbit_graph.OrbitGraphFile},
        orbit_graph.describe,
        orbit_graph.details,
        orbit_graph.findings,
        orbit_graph.remarks,
        orbit_graph.attachments,
    ),
}


def kind_of(mission: Mission) -> str:
    return next(name for name, kind in KINDS.items() if isinstance(mission, kind.mission))
