"""How samples move: their burns, their coasts, and how far they are from the nominal."""

from ._arrival import FALLING, ArrivalCondition, ending_of
from ._burns import GuidedBurn, correction, exhaust_speed, planned_burns
from ._fleet import SHORTEST_S, Fleet, TrueFleet
from ._place import Place, advances, km_and_m_s
