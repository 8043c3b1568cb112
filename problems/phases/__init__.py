"""The phases that come with moonshoot."""

from ._boundaries import Arrival, Departure
from ._insertion import BELOW_ORBIT, Insertion, require_lunar
from ._launch import PAD_KEYS, Launch, LaunchEnergy, pad_of, usual_inclination_deg
from ._loops import FLOOR_MARGIN_KM, PhasingLoops, idle_loops
from ._stay import Stay, gates_of, in_time
from ._thrust import Thrust
from ._transfer import Burn, Coast, Flyby
