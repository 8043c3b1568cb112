"""One reader for each file format, and the choice between them."""

from ._covariance import covariance_if_any, read_covariance
from ._opm import Flown
from ._plain import is_three_body
from ._read import (
    MAX_MEGABYTES,
    parse,
    read,
    read_jumps,
    read_state,
    read_trajectory,
    states_of,
    warn_of_jumps,
)
