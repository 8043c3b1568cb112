"""When the Sun stands within two elevations over a site on the Moon."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import ephemeris_span, forgetters

from ._sites import GroundSite

SUN_WAYS = "rising", "setting", "either"
# The Sun moves a degree in two hours, and between such samples a line is good to 0.003 degrees.
_STEP_S = 2 * 3600.0
# Each span is cut short by this much of the Sun's elevation, so that all of it is truly lit.
_MARGIN_DEG = 0.004
# Near a pole the light comes and goes with the seasons, all of which a year and a month show.
_SEASONS_S = 400 * DAY_S


class Light(NamedTuple):
    """`sun` is one of the `SUN_WAYS`."""

    site: GroundSite
    elevations_deg: tuple[float, float]
    sun: str

    @property
    def is_any(self) -> bool:
        return self[1:] == ((-90, 90), "either")

    def spans(self, first: float, last: float) -> Array:
        """A row for each stretch of that light between two times, with its start and its end."""
        covered = ephemeris_span()
        steps = math.floor(max(first, covered[0] + _STEP_S) / _STEP_S)
        spans = _spans(self, steps, math.ceil(min(last, covered[1] - _STEP_S) / _STEP_S))
        return spans[(spans[:, 1] >= first) & (spans[:, 0] <= last)].clip(first, last)

    def next_after(self, time: float) -> tuple[float, float] | None:
        """None if it does not come in any season."""
        found = self.spans(time, time + _SEASONS_S)
        return (float(found[0, 0]), float(found[0, 1])) if len(found) else None

    def __str__(self) -> str:
        way = "" if self.sun == "either" else f" and {self.sun}"
        low, high = self.elevations_deg
        return f"the Sun {low:g} to {high:g} degrees up{way}"


@lru_cache(maxsize=64)
def _spans(light: Light, first_step: int, last_step: int) -> Array:
    times = _STEP_S * np.arange(first_step, last_step + 1)
    heights, (low, high) = light.site.sun_elevation_deg(times), light.elevations_deg
    margin, rises = min(_MARGIN_DEG, (high - low) / 2), np.diff(heights) + 1e-200
    # Within each step, the shares of it between which the line lies inside the bounds.
    shares = np.sort((np.array([[low + margin], [high - margin]]) - heights[:-1]) / rises, axis=0)
    is_lit = (shares[0] < 1) & (shares[1] >= 0)
    is_lit &= {"rising": rises > 0, "setting": rises < 0}.get(light.sun, True)
    starts, ends = (times[:-1] + _STEP_S * shares.clip(0, 1))[:, is_lit]
    is_break = starts[1:] > ends[:-1]
    return np.column_stack(
        [np.append(starts[:1], starts[1:][is_break]), np.append(ends[:-1][is_break], ends[-1:])]
    )


forgetters.append(_spans.cache_clear)
