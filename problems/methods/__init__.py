"""How each kind of mission solves and compares its guesses, and the run that does so."""

from ._mission_search import MissionSearch, Survey, method_of, open_workers
from ._orbit_graph import cheapest_within, transfer_days
from ._windows import LaunchWindow
