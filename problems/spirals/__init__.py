"""Guesses for low thrust: spirals about a body, and the bridges between the bodies."""

from ._errand import Errand, Escaping, Followed, Injection, Port, climbs
from ._flights import SpiralGuess, spiral_guesses, worthy_durations
from ._limits import require_bounds
from ._wells import LEISURE
