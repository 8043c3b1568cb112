"""The errors that a spacecraft is flown with, and the rules for correcting them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moonshoot.common import InputError, check_fields, key
from moonshoot.common.quantities import converts_units
from moonshoot.dynamics.constants import Array

MAX_SAMPLES = 100_000
MAX_CORRECTIONS = 1000
# No error of a state is larger, unless it was typed in other units.
_MOST_KM = 10_000
_MOST_M_S = 1000


@converts_units
@dataclass(frozen=True, kw_only=True)
class Navigation:
    """Errors of departure, knowledge and execution, each one standard deviation on each axis.

    A `departure_covariance`, in EME2000, km and km/s, replaces `departure_km` and `departure_m_s`.
    Execution follows Gates: `burn_percent` and `burn_deg` grow with the burn, and `burn_along_m_s`
    and `burn_across_m_s` do not. A correction below `least_burn_m_s` is not made.

    Corrections keep `spacing_hours` from any other burn, and each burn is designed from data that
    end `cutoff_hours` before it. Left as None, both suit the flight. `correction_days` is a
    schedule of your own; without one, corrections are placed and, if `optimise`, moved to lower
    the 99th percentile. A periodic target is kept for `keeping_years` after the stay.
    """

    departure_km: float = key(10.0, "The error of the position at the departure.", 0, _MOST_KM)
    departure_m_s: float = key(0.1, "The error of the velocity then.", 0, _MOST_M_S)
    knowledge_km: float = key(
        1.0, "The error of the position that a burn is designed from.", 0, _MOST_KM
    )
    knowledge_m_s: float = key(0.01, "The error of that velocity.", 0, _MOST_M_S)
    burn_percent: float = key(1.0, "The error of a burn's size.", 0, 30)
    burn_deg: float = key(0.5, "The error of a burn's direction.", 0, 20)
    burn_along_m_s: float = key(0.0, "An error along a burn, whatever its size.", 0, 100)
    burn_across_m_s: float = key(0.0, "An error across a burn, whatever its size.", 0, 100)
    least_burn_m_s: float = key(0.0, "A smaller correction is not made.", 0, 100)
    departure_covariance: ArrayLike | None = key(
        None,
        "In place of the departure's two errors: 6 by 6, in EME2000, km and km/s.",
        left_out="that of the departure's file",
    )
    spacing_hours: float | None = key(
        None,
        "The least time from a correction to any other burn.",
        0.01,
        10_000,
        left_out="24, or a sixteenth of the longest leg",
    )
    cutoff_hours: float | None = key(
        None,
        "How long before a burn its tracking data end.",
        0,
        10_000,
        left_out="half of the spacing",
    )
    correction_days: Sequence[float] | None = key(
        None, "Your own schedule, in days after the departure.", left_out="placed for you"
    )
    optimise: bool = key(True, "Moves corrections and flybys to lower the percentile.")
    samples: int = key(1000, "How many flights the Monte Carlo analysis makes.", 10, MAX_SAMPLES)
    seed: int = key(0, "The seed of their random numbers.", 0, 2**32)
    keeping_years: float = key(1.0, "Years of station-keeping on a periodic target.", 0, 20)

    def __post_init__(self) -> None:
        check_fields(self)
        if self.departure_covariance is not None:
            object.__setattr__(self, "departure_covariance", _checked(self.departure_covariance))
        if self.correction_days is not None:
            object.__setattr__(self, "correction_days", _days(self.correction_days))

    @property
    def _departure_root(self) -> Array:
        """A square root of the covariance, in km and m/s."""
        if self.departure_covariance is None:
            return np.diag(np.repeat([self.departure_km, self.departure_m_s], 3))
        covariance = np.array(self.departure_covariance)
        sigmas, correlation = _split(covariance)
        values, vectors = np.linalg.eigh(correlation)
        # The symmetric root does not hang on the signs that a machine gives the eigenvectors.
        root = vectors * np.sqrt(values.clip(min=0)) @ vectors.T
        return np.asarray((sigmas * np.repeat([1, 1e3], 3))[:, None] * root)

    @property
    def _knowledge_sigmas(self) -> Array:
        return np.repeat([self.knowledge_km, self.knowledge_m_s], 3)

    @property
    def _shares(self) -> tuple[float, float]:
        """The errors along a burn and across it, as shares of its size."""
        return self.burn_percent / 100, math.radians(self.burn_deg)

    def _executed(self, commands: Array, normals: Array) -> Array:
        """What the engine makes of burns in m/s, given three standard normal numbers for each.

        By Gates's model the error has the variance s^2 v^2 + f^2 along a burn of size v, and the
        like on each axis across it; see docs/references.md. No command means no error.
        """
        sizes = np.linalg.norm(commands, axis=-1, keepdims=True)
        ahead = commands / np.where(sizes > 0, sizes, 1)
        along = ahead * np.vecdot(ahead, normals)[..., None]
        fixed = self.burn_along_m_s, self.burn_across_m_s
        lengthwise, sideways = (
            np.hypot(share * sizes, size * (sizes > 0))
            for share, size in zip(self._shares, fixed, strict=True)
        )
        return np.asarray(commands + lengthwise * along + sideways * (normals - along))

    def _execution_covariances(self, moments: Array) -> Array:
        """Of that error, for burns with the second moments E[v v'].

        It is exact for the proportional errors, and for the fixed ones on a burn of one direction.
        """
        squares = np.trace(moments, axis1=-2, axis2=-1)[..., None, None]
        along, across = np.square(self._shares)
        errors = (along - across) * moments + across * squares * np.eye(3)
        if not (self.burn_along_m_s or self.burn_across_m_s):
            return np.asarray(errors)
        along, across = self.burn_along_m_s**2, self.burn_across_m_s**2
        fixed = (along - across) * moments + across * squares * np.eye(3)
        return np.asarray(errors + fixed / np.where(squares > 0, squares, 1))


def _split(covariance: Array) -> tuple[Array, Array]:
    """The standard deviations, and the correlations."""
    sigmas = np.sqrt(covariance.diagonal())
    scales = np.where(sigmas > 0, sigmas, 1e-30)
    return sigmas, covariance / np.outer(scales, scales)


def _checked(given: Any) -> tuple[tuple[float, ...], ...]:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (6, 6) or not np.isfinite(matrix).all():
        raise InputError(f"departure_covariance must be 6 by 6 finite numbers, not {given!r:.60}")
    if (matrix.diagonal() < 0).any():
        raise InputError("departure_covariance has a negative variance")
    sigmas, correlation = _split(matrix)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError("departure_covariance is not symmetric")
    if np.linalg.eigvalsh(correlation)[0] < -1e-6:
        raise InputError("departure_covariance is not positive semi-definite")
    if sigmas[:3].max() > _MOST_KM or 1e3 * sigmas[3:].max() > _MOST_M_S:
        raise InputError(
            f"departure_covariance has a standard deviation beyond {_MOST_KM:,} km or "
            f"{_MOST_M_S:,} m/s. Is it in metres instead of km?"
        )
    return tuple(map(tuple, matrix.tolist()))


def _is_day(day: Any) -> bool:
    return isinstance(day, Real) and type(day) is not bool and 0 <= float(day) < math.inf


def _days(given: Any) -> tuple[float, ...]:
    days = given.tolist() if hasattr(given, "tolist") else given
    is_list = isinstance(days, list | tuple | range) and len(days) <= MAX_CORRECTIONS
    if not (is_list and all(map(_is_day, days))):
        raise InputError(
            f"correction_days must be a list of up to {MAX_CORRECTIONS:,} days after the "
            f"departure, not {given!r:.60}"
        )
    return tuple(sorted(set(map(float, days))))
