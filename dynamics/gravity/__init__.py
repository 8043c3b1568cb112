"""The gravity fields of the Earth and the Moon: their coefficients, and the axes they turn with."""

from ._axes import EARTH_SPIN_RAD_S, body_axes, iau_lunar_axes, map_axes, spin
from ._coefficients import FIELD_NAMES, Coefficients, coefficients, most_degree
from ._tables import no_extras, with_extras
