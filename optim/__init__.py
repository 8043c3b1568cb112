"""Direct multiple shooting on CasADi and IPOPT. It knows no mission."""

from moonshoot.optim._continuation import Optimum, optimise
from moonshoot.optim._itinerary import Condition, Itinerary, Point, Waypoint

__all__ = ["Condition", "Itinerary", "Optimum", "Point", "Waypoint", "optimise"]
