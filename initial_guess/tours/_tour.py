"""Chains in a row, which descend together.

The orbit that one chain leaves has variables of its own, and its gap to the orbit that was joined
is priced. The phase on a conic is left free, since a revolution soon brings any other.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy

from moonshoot.dynamics import Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import spliced
from moonshoot.dynamics.states import Frame
from moonshoot.initial_guess.direct import Chain, Joined, Schedule, Trials, descended, lateness
from moonshoot.initial_guess.rows import stacked

Map = Callable[..., Iterator[Any]]
# A trial that has descended before starts with less damping than a seed does.
_DAMPING = 0.1
# A smaller unit of work would spend its time in Python, and a larger one leave a worker idle.
_TRIALS_PER_UNIT = 40
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Tour:
    """A trial is those of its chains, side by side. `stays` has the least and the most of each.

    From the first departure to the last arrival takes at most `longest`. The `held` columns of a
    trial do not move. If it `is_phased`, the phase on a conic is not free after all.
    """

    chains: tuple[Chain, ...]
    stays: tuple[tuple[float, float], ...]
    longest: float
    held: tuple[int, ...] = ()
    is_phased: bool = False

    @cached_property
    def columns(self) -> list[slice]:
        ends = np.cumsum([0, *(len(chain.variables) for chain in self.chains)]).tolist()
        return [slice(first, last) for first, last in pairwise(ends)]

    @property
    def via(self) -> str:
        """It tells this from the other tours of its search."""
        return "|".join(chain.via for chain in self.chains)

    def parts(self, trials: Array) -> Iterator[tuple[Chain, Array]]:
        return zip(self.chains, (trials[..., own] for own in self.columns), strict=True)

    def joined(self, trials: Array, number: int = -1) -> Joined:
        """The arrivals of one chain."""
        chain, own = self.chains[number], trials[:, self.columns[number]]
        node: Any = chain.nodes[-1]
        joined: Joined = node.joined(own[:, 1], own[:, chain.columns[-1]])
        return joined

    def scales(self, trials: Array) -> Array:
        scales = np.hstack([chain.scales(own) for chain, own in self.parts(trials)])
        scales[:, list(self.held)] = 0.0
        return scales

    def limits(self) -> tuple[Array, Array, Array]:
        matrices, lower, upper = zip(*(chain.limits() for chain in self.chains), strict=True)
        times, starts = np.eye(self.columns[-1].stop), [own.start for own in self.columns]
        stays = (times[after] - times[before + 1] for before, after in pairwise(starts))
        whole = times[starts[-1] + 1] - times[0]
        least, most = np.transpose([*self.stays, (0.0, self.longest)])
        matrix = np.vstack([scipy.linalg.block_diag(*matrices), *stays, whole])
        return matrix, np.concatenate([*lower, least]), np.concatenate([*upper, most])

    def inside(self, trials: Array) -> Array:
        """What the limits between the chains leave over is priced as a gap."""
        return np.hstack([chain.inside(own) for chain, own in self.parts(trials)])

    def residuals(self, trials: Array) -> tuple[Array, Array]:
        vectors, penalties = zip(*(c.residuals(own) for c, own in self.parts(trials)), strict=True)
        return np.concatenate([*vectors, self._gaps(trials)], axis=1), np.sum(penalties, axis=0)

    def slopes(self, trials: Array, scales: Array) -> Array:
        blocks, size = [], trials.shape[1]
        for chain, own in zip(self.chains, self.columns, strict=True):
            slopes = chain.slopes(trials[:, own], scales[:, own])
            blocks.append(np.pad(slopes, [(0, 0)] * 3 + [(own.start, size - own.stop)]))
        moved = self._joining[scales[:, self._joining].any(axis=0)]
        nudges = np.vstack([np.zeros(size), np.eye(size)[moved]])[:, None] * scales
        gaps = self._gaps((trials + _NUDGE * nudges).reshape(-1, size))
        gaps = gaps.reshape(len(nudges), len(trials), -1, 3)
        blocks.append(np.zeros((*gaps.shape[1:], size)))
        blocks[-1][..., moved] = np.nan_to_num(np.moveaxis(gaps[1:] - gaps[0], 0, -1)) / _NUDGE
        return np.concatenate(blocks, axis=1)

    def carried(self, trials: Array, delay: float, frame: Frame | None) -> Array:
        """The same flights later, turned with any frame."""
        later = trials.copy()
        for number, (chain, own) in enumerate(self.parts(later)):
            old = chain.times(own)[0]
            own[:, :2] += delay
            if frame is None:
                continue
            for node, columns, at in zip(chain.nodes, chain.columns, old.T, strict=True):
                own[:, columns] = node.turned(frame, own[:, columns], at, at + delay)
            if number and not chain.nodes[0].variables[0].scale:
                # A held first variable says which path a stay is on.
                own[:, chain.columns[0].start] = self.joined(later, number - 1).values[:, 0]
        return later

    def in_phase(self, trials: Array, schedule: Schedule) -> Trials:
        """Each stay takes whole revolutions to its departure, and the other times make room."""
        if not any(hasattr(chain.nodes[0], "conic") for chain in self.chains[1:]):
            return settled(self, trials, Schedule(0, 0.0))
        trials = self._on_coasts(trials, Schedule(0, 0.0)).values
        trials = settled(replace(self, is_phased=True), trials, schedule).values
        return self._on_coasts(trials, schedule._replace(steps=schedule.steps // 4))

    def _on_coasts(self, trials: Array, schedule: Schedule) -> Trials:
        """Stay by stay, each departure is put where its coast really is, and is then held there."""
        found = settled(self, trials, Schedule(0, 0.0))
        for number, (least, most) in enumerate(self.stays):
            trials, chain = found.values, self.chains[number + 1]
            first, own = self.columns[number + 1].start, chain.columns[0]
            own, joined = slice(first + own.start, first + own.stop), self.joined(trials, number)
            node: Any = chain.nodes[0]
            departures = trials[:, first], trials[:, own], joined
            if moved := node.in_phase(*departures, (joined.times + least, joined.times + most)):
                # A flight of hours keeps its length, and any other its arrival.
                trials[:, first + 1] += (moved[0] - trials[:, first]) * is_local(chain)
                trials[:, first], trials[:, own] = moved
                held = *range(first + 1), *range(own.start, own.stop - 3)
                found = settled(replace(self, held=held), trials, schedule)
        return found

    def trajectory(self, trial: Array) -> Trajectory:
        (chain, own), *later = self.parts(trial)
        path = chain.trajectory(own)
        for onward, values in later:
            node: Any = chain.nodes[-1]
            stay = node.stay(own[1], own[chain.columns[-1]], values[0])
            path = spliced(path.spanning(path.start_time, own[1]), stay)
            path, chain, own = spliced(path, onward.trajectory(values)), onward, values
        return path

    @cached_property
    def _joining(self) -> Any:
        """The columns on which the gaps between the chains depend."""
        columns = {0, self.columns[-1].start + 1}
        for (before, after), (one, other) in zip(
            pairwise(self.chains), pairwise(self.columns), strict=True
        ):
            columns |= {one.start + 1, other.start}
            for own, node in ((one, before.columns[-1]), (other, after.columns[0])):
                columns |= set(range(own.start + node.start, own.start + node.stop - 3))
        return np.array(sorted(columns))

    def _gaps(self, trials: Array) -> Array:
        model = self.chains[0].brief.model
        overrun = trials[:, self.columns[-1].start + 1] - trials[:, 0] - self.longest
        gaps = [lateness(model, np.maximum(overrun, 0.0))]
        for number, (chain, own) in enumerate(list(self.parts(trials))[1:]):
            joined, (least, most), times = (
                self.joined(trials, number),
                self.stays[number],
                own[:, 0],
            )
            allowed = times.clip(
                np.maximum(joined.times + least, joined.free_from), joined.times + most
            )
            node: Any = chain.nodes[0]
            left = times, own[:, chain.columns[0]], joined
            gaps += [lateness(model, times - allowed), *node.gaps(*left)]
            gaps += [lateness(model, node.lags(*left))] if self.is_phased else []
        return np.stack(gaps, axis=1) * model.speed_unit_m_s


class Tours(NamedTuple):
    """Some trials of one tour, and their costs in m/s."""

    tour: Tour
    trials: Array
    costs: Array


def is_local(chain: Chain) -> bool:
    """Whether both of its ends are conics about the same body."""
    first, last = (getattr(chain.nodes[end], "conic", None) for end in (0, -1))
    return bool(first and last and first.body == last.body)


def settled(tour: Tour, values: Array, schedule: Schedule) -> Trials:
    """The trials after a descent, without those that cannot be flown."""
    with np.errstate(all="ignore"):
        trials = Trials(values, np.zeros(len(values)), np.full(len(values), _DAMPING))
        return descended(tour, trials, *schedule) if len(values) else trials


def settled_apart(groups: Sequence[Tours], job: Callable[..., Trials], mapped: Map) -> list[Tours]:
    """`job(tour, trials)` for every group, in units of work that do not depend on the workers."""
    units = [
        (number, part)
        for number, group in enumerate(groups)
        for part in np.array_split(
            group.trials, max(math.ceil(len(group.trials) / _TRIALS_PER_UNIT), 1)
        )
    ]
    done = list(
        mapped(job, [groups[number].tour for number, _ in units], [part for _, part in units])
    )
    return [
        Tours(
            group.tour,
            *stacked(d for (n, _), d in zip(units, done, strict=True) if n == number)[:2],
        )
        for number, group in enumerate(groups)
    ]


def settling(schedule: Schedule) -> Callable[..., Trials]:
    return partial(settled, schedule=schedule)
