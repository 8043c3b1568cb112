"""One reader for each file format, and the choice between them."""

from ._covariance import covariance_if_any, read_covariance
from ._opm import FlownOpm
from ._plain import is_three_body
from ._read import (
    optional_epoch,
    parse,
    read,
    read_jumps,
    read_state,
    read_trajectory,
    states_of,
    warn_of_jumps,
)
