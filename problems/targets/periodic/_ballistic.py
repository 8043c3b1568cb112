"""Being on a periodic orbit in a model where nothing is periodic, such as the ephemeris.

There the orbit stands for a family of ballistic references of its size and period: one for each
date on which a path may pass a chosen phase. A polynomial through a few of them gives the others.
"""

from typing import NamedTuple

import numpy as np

from moonshoot.dynamics import Model, Trajectory
from moonshoot.initial_guess.periodic import PeriodicOrbit, ballistic_references, gating
from moonshoot.problems.solutions import NoSolution
from moonshoot.problems.targets._moving import MovingState, sample_delays

# How far the date may move: in radians of the secondary's orbit, which is 2.5 days of the Moon's,
# and in revolutions.
_LEEWAY_RADIANS = 0.575
_LEEWAY_REVOLUTIONS = 0.25
# Shares of the usual margin and of the leeway. Some orbits can be followed only for a short time.
_ATTEMPTS = (1.0, 1.0), (0.5, 0.4), (0.15, 0.4), (0.0, 0.15)
# The fit is half the work of a draft, which can do with this share of the margin.
_DRAFT_MARGIN = 0.25


class References(NamedTuple):
    """The reference of one date, and the states of its neighbours' at each of its nodes."""

    path: Trajectory
    nodes: list[MovingState]


def references(
    orbit: PeriodicOrbit,
    model: Model,
    time: float,
    nodes: range,
    paths: int,
    error_km: float,
    is_draft: bool = False,
    offset: float = 0.0,
) -> References:
    """Those that pass the first of the nodes at about `time`. `paths` is their number.

    Their states are taken an `offset` after each node, which may be from -2 to 1 intervals.
    """
    count, origin = gating(orbit).nodes, gating(orbit).origin(model)
    interval = orbit.period_days * model.day / count
    times = time + offset + interval * np.arange(len(nodes))
    widest = min(_LEEWAY_RADIANS / orbit.period, _LEEWAY_REVOLUTIONS) * interval * count
    own = None
    for margin, share in _ATTEMPTS:
        margin = min(margin, _DRAFT_MARGIN) if is_draft else margin
        delays = share * widest * sample_delays(paths)
        # A reference reaches at least one node farther than it is asked to.
        early = int(offset < -interval)
        dates = time + delays - early * interval
        found = ballistic_references(orbit, model, dates, nodes[0] - early, nodes[-1], margin)
        own = own or found[paths // 2]
        if len(sound := [path for path in found if path]) < paths:
            continue
        states = np.stack([p.states_at(times + d) for p, d in zip(sound, delays, strict=True)])
        moving = [
            MovingState.through(model, origin, at, share * widest, states[:, number])
            for number, at in enumerate(times.tolist())
        ]
        if max(node.error for node in moving) * model.length_unit_km < error_km:
            return References(sound[paths // 2], moving)
    if own is None:
        days = (times[-1] - time) / model.day
        span = f"for {days:.0f} days from" if days else "near"
        raise NoSolution(
            f"no ballistic path follows the {orbit} {span} {model.describe_time(time)}. With a "
            "tolerance_km, a Stay need only keep near it"
        )
    # The references of neighbouring dates are not alike, so this date's own must do.
    rows = zip(times, own.states_at(times)[:, None], strict=True)
    return References(own, [MovingState.through(model, origin, t, 0.0, x) for t, x in rows])
