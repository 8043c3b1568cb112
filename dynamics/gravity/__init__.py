"""The gravity fields of the Earth and the Moon: their coefficients, and the axes they turn with."""

from ._axes import body_axes
from ._coefficients import FIELD_NAMES, Coefficients, coefficients, most_degree
from ._tables import no_extras, with_extras
