"""The six kinds of mission as Python takes them. Each class only builds a `Spec`."""

from ._daily import Phasing, Resonant
from ._mission import Mission, keys_of_mission
from ._orbit_graph import OrbitGraph
from ._slow import LowEnergy, Rideshare
from ._transfer import Transfer, usual_stay
