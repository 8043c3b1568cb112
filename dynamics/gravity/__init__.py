"""The gravity fields of the Earth and the Moon: their coefficients, and the axes they turn with."""

from ._axes import body_axes, slow_axes_and_angle
from ._coefficients import FIELD_NAMES, Coefficients, coefficients, most_degree
from ._tables import no_extras, with_extras
