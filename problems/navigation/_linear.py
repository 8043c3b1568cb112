"""Linear covariance analysis, and the gains that it is flown with.

Every burn adds -K x to its plan, where x is the deviation that navigation sees. The gains are a
linear-quadratic regulator's. Propellant is a sum of lengths, not of squares, so each burn's square
is weighted by the inverse of its own usual size, and the two are iterated. Arrays have a row for
each of many schedules, so that all the neighbours of one can be tried at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics.constants import Array

from ._course import Course, Indices

# For a Gaussian vector of mean square t, the squared mean of the length is from 0.64 t to 0.85 t,
# and its variance the rest. Neighbouring burns are correlated, which widens their sum.
_MEAN_SHARE = 0.72
_VARIANCE_SHARE = 0.4
# Such a sum is skewed, so its 99th percentile is a little more than 2.33 deviations above its mean.
_DEVIATIONS = 2.6
# What is spent after the arrival is outside the percentile. It is priced threefold, lest the
# regulator put off until then what it should do before.
_STAY_PRICE = 3.0
# No burn's usual size counts as less than this share of the mean, so none is ever ruled out.
_LEAST_SHARE = 0.02
# The least size in a flight without errors, where that mean is zero.
_LEAST_M_S = 1e-6
# Nothing mends a miss at a final arrival, so the gains aim at it as if it cost 300 times more.
_FIRMNESS = 300.0
_ROUNDS = 8  # The gains and the weights are each found from the other, eight times in turn.
_EYE = np.eye(3)


class Schedules(NamedTuple):
    """Rows of a course's points, from the departure to the end, and whether each one `steers`."""

    points: Indices
    steers: NDArray[np.bool_]

    @classmethod
    def of(cls, course: Course, corrections: Indices) -> "Schedules":
        """A row of corrections is filled up with the course's last point."""
        fixed = [0, *course.planned, *course.aims]
        points = np.sort(np.hstack([corrections, np.tile(fixed, (len(corrections), 1))]), axis=1)
        can_steer = course.is_free.copy()
        can_steer[list(course.planned)] = True
        steers = (can_steer & ~course.is_blind)[points]
        if course.navigation.cutoff_hours:
            # A planned burn is also blind if the user has put a correction just before it.
            burned = np.maximum.accumulate(np.where(steers, course.stops[points], -np.inf), axis=1)
            steers[:, 1:] &= course.times[points[:, 1:]] - burned[:, :-1] > course.cutoff * 0.999
        return cls(points, steers)


class Weights(NamedTuple):
    """Of the square of each burn's change, and of the square of the priced miss at each aim."""

    burns: Array
    aims: Array


class Analysis(NamedTuple):
    """`costs` estimate the percentile above the nominal, with the prices of misses and curvature.

    `bends` are the curvature's part of that, `covariances` the deviations' after each point, and
    `weights` those for another round.
    """

    schedules: Schedules
    gains: Array
    covariances: Array
    costs: Array
    bends: Array
    weights: Weights


def analysed(course: Course, schedules: Schedules, law: Weights | Array) -> Analysis:
    """The `law` is a regulator's weights, or else the gains themselves."""
    legs, curvatures = course.spans(schedules.points[:, :-1], schedules.points[:, 1:])
    aims = np.zeros((len(course.times), 6, 6))
    for point, prices in course.aims.items():
        aims[point] = prices.T @ prices
    # A row that was filled up has the last point more than once.
    is_new = np.diff(schedules.points, prepend=-1) > 0
    aimed = aims[schedules.points] * is_new[..., None, None]
    if isinstance(law, Weights):
        at_points = law.aims[..., None, None] * aimed
        gains = _regulated(course, schedules, legs, curvatures, law.burns, at_points)
    else:
        gains = law
    covariances, changes = _spread(course, schedules, legs, gains)
    misses = np.einsum("bnij,bnij->bn", aimed, covariances).clip(min=0) ** 0.5
    bends = np.einsum("bnij,bnij->b", curvatures, covariances[:, :-1])
    sizes, costs, burn_weights = _priced(course, schedules.points, changes)
    least = _LEAST_SHARE * sizes.mean(axis=1, keepdims=True) + _LEAST_M_S
    firmness = 1.0 if course.ending == "stay" else _FIRMNESS
    onward = Weights(burn_weights, firmness * 0.5 / np.maximum(misses, least))
    costs += misses.sum(axis=1) + bends
    return Analysis(schedules, gains, covariances, costs, bends, onward)


def settled(
    course: Course, corrections: Indices, weights: Weights | None = None, rounds: int = _ROUNDS
) -> Analysis:
    """Of one schedule, with the weights iterated."""
    schedules = Schedules.of(course, corrections[None])
    shape = schedules.points.shape
    weights = weights or Weights(np.broadcast_to(_EYE, (*shape, 3, 3)), np.full(shape, 100.0))
    for _ in range(rounds):
        weights = (analysis := analysed(course, schedules, weights)).weights
    return analysis


def _regulated(
    course: Course,
    schedules: Schedules,
    legs: Array,
    on_legs: Array,
    burns: Array,
    at_points: Array,
) -> Array:
    """The gains, by Riccati's recursion.

    The other arguments weigh the deviation at a leg's start, a burn, and the deviation at a point.
    A burn's own errors grow with it, and what they will cost is added to its weight.
    """
    (rows, count), (along, across) = schedules.points.shape, np.square(course.navigation._shares)
    gains = np.zeros((rows, count, 3, 6))
    value, carries = at_points[:, -1], course.carries + course.waits
    for k in reversed(range(count - 1)):
        points = schedules.points[:, k]
        after = legs[:, k].mT @ value @ legs[:, k] + on_legs[:, k]
        push, carry = course.pushes[points], carries[points]
        pull = push.mT @ after
        effect = pull @ push
        errors = (along - across) * effect + across * np.einsum("bii", effect)[:, None, None] * _EYE
        # Rounding must not make the matrix singular where a long leg has magnified one direction.
        weight = burns[:, k] + errors + 1e-14 * np.einsum("bii", effect)[:, None, None] * _EYE
        gain = np.linalg.solve(weight + effect, pull @ carry)
        gain = gains[:, k] = gain * schedules.steers[:, k, None, None]
        closed = carry - push @ gain
        value = closed.mT @ after @ closed + gain.mT @ weight @ gain + at_points[:, k]
        value = (value + value.mT) / 2
    return gains


def _spread(course: Course, schedules: Schedules, legs: Array, gains: Array) -> tuple[Array, Array]:
    """The covariance of the deviation after each point, and of each burn's change as flown."""
    (rows, count), navigation = schedules.points.shape, course.navigation
    covariances, changes = np.zeros((rows, count, 6, 6)), np.zeros((rows, count, 3, 3))
    root, noises = navigation._departure_root, course.knowledge @ course.knowledge.mT
    plans = course.vectors[:, :, None] * course.vectors[:, None]
    covariance = np.tile(root @ root.T, (rows, 1, 1))
    for k in range(count):
        points, gain = schedules.points[:, k], gains[:, k]
        push, noise = course.pushes[points], noises[points]
        commanded = gain @ (covariance + noise) @ gain.mT
        errors = navigation._execution_covariances(plans[points] + commanded)
        seen = course.waits[points] * schedules.steers[:, k, None, None] - push @ gain
        closed = course.carries[points] + seen
        covariance = (
            closed @ covariance @ closed.mT + seen @ noise @ seen.mT + push @ errors @ push.mT
        )
        covariances[:, k], changes[:, k] = covariance, commanded + errors
        if k < count - 1:
            covariance = legs[:, k] @ covariance @ legs[:, k].mT
    return covariances, changes


def _priced(course: Course, points: Indices, changes: Array) -> tuple[Array, Array, Array]:
    """The changes' sizes, about what they add to the 99th percentile, and its slopes by them.

    A small change of a planned burn hardly moves the mean, and only its part along the burn
    spreads the total. A correction is such a change of a burn of nothing.
    """
    vectors, squares = course.vectors[points], np.einsum("bnii->bn", changes).clip(min=0)
    planned, is_early = np.linalg.norm(vectors, axis=2), points <= course.arrived
    ahead = vectors / (planned[..., None] + 1e-300)
    least = _LEAST_SHARE * np.sqrt(squares).mean(axis=1, keepdims=True) + _LEAST_M_S
    means = np.sqrt(planned**2 + _MEAN_SHARE * squares)
    steady = planned**2 / (planned**2 + squares + 1e-300)
    alongs = np.einsum("bni,bnij,bnj->bn", ahead, changes, ahead).clip(min=0)
    variances = (steady * alongs + (1 - steady) * _VARIANCE_SHARE * squares) * is_early
    deviation, prices = np.sqrt(variances.sum(axis=1)), np.where(is_early, 1.0, _STAY_PRICE)
    costs = (prices * (means - planned)).sum(axis=1) + _DEVIATIONS * deviation

    by_variance = is_early * _DEVIATIONS / (2 * np.maximum(deviation[:, None], least))
    even = prices * _MEAN_SHARE / (2 * np.maximum(means, least))
    even += by_variance * (1 - steady) * _VARIANCE_SHARE
    along = (by_variance * steady)[..., None, None] * ahead[..., :, None] * ahead[..., None, :]
    return np.sqrt(squares), costs, even[..., None, None] * _EYE + along


def sampled(course: Course, analysis: Analysis, count: int, random: np.random.Generator) -> Array:
    """What `count` flights of the linear model spend up to the arrival, beyond the nominal."""
    navigation, (points,), (steers,) = course.navigation, *analysis.schedules
    legs = course.spans(points[:-1], points[1:])[0]
    deviations = random.standard_normal((count, 6)) @ navigation._departure_root.T
    totals = np.zeros(count)
    for k, point in enumerate(points.tolist()):
        if point == course.arrived:
            break
        errors = random.standard_normal((count, 6)) @ course.knowledge[point].T
        seen = (deviations + errors) * steers[k]
        planned = course.vectors[point]
        commands = planned - seen @ analysis.gains[0, k].T
        if not planned.any():
            commands *= np.linalg.norm(commands, axis=1, keepdims=True) >= navigation.least_burn_m_s
        flown = navigation._executed(commands, random.standard_normal((count, 3)))
        totals += np.linalg.norm(flown, axis=1) - np.linalg.norm(planned)
        deviations = deviations @ course.carries[point].T + seen @ course.waits[point].T
        deviations = (deviations + (flown - planned) @ course.pushes[point].T) @ legs[k].T
    if course.ending == "insertion":
        nominal = course.arrival.insertion_m_s
        sizes = nominal + deviations @ course.arrival.insertion_row(course.model)
        flown = navigation._executed(np.outer(sizes, _EYE[0]), random.standard_normal((count, 3)))
        totals += np.linalg.norm(flown, axis=1) - nominal
    return totals


def along_the_path(course: Course, analysis: Analysis) -> Array:
    """The covariance of the deviation at every point of the course, before any burn there."""
    after = dict(zip(analysis.schedules.points[0].tolist(), analysis.covariances[0], strict=True))
    covariances = [after[0]]
    for point, leg in enumerate(course.legs):
        covariances.append(leg @ after.get(point, covariances[-1]) @ leg.T)
    return np.array(covariances)
