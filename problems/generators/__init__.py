"""The built-in generators, each of which leads a search of `initial_guess` for a mission's leg."""

from ._direct import FastTransfers, PorkchopJob, fast_guesses
from ._first_burn import before_first_burn, first_impulse_hours, perigee_floor_km
from ._graph import GraphRoutes, RouteWithin, graph_ends
from ._patching import ApogeePatching
from ._plain import GivenGuess, plain_guess
from ._quasi_halo import quasi_halo
from ._racing import Drafted
from ._slow import in_turn, sun_could_help
from ._spirals import Spirals
from ._tisserand import TisserandRoutes
from .daily import REPORT_YEARS, Checked, Nominal, ResonantFlybys, TMLoops, with_usual_apogee
