"""The planets' states: from SPICE, and as tables for compiled code."""

from ._cspice import EARTH, SpkSegment
from ._spice import (
    body_states,
    ephemeris_name,
    ephemeris_span,
    explaining,
    forgetters,
    is_spk,
    kernels_in_use,
    merged_spans,
    read_states,
    require_covered,
    select_kernels,
    spice,
    use_kernels,
)
from ._tables import earth_pole, ephemeris_field, rough_degrees
