"""The kinds of mission. Each is one folder, which holds its `Kind`, and one entry in `KINDS`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from moonshoot.kinds import low_energy, orbit_graph, phasing, resonant, rideshare, transfer
from moonshoot.problems.search import Mission

from ._inputs import Inputs
from ._kind import Kind
from ._orbits import OrbitTable
from ._results import Reflown, Results, summary, trajectory_files
from ._tables import FORMAT, File, SweepTable, Table, as_iso, warn_of_idle

KINDS = {
    folder.KIND.name: folder.KIND
    for folder in (rideshare, low_energy, phasing, resonant, orbit_graph, transfer)
}


def kind_of(mission: Mission) -> Kind:
    return next(kind for kind in KINDS.values() if isinstance(mission, kind.mission))
