"""A spiral in mean elements, as the descent sees it: blocks of revolutions that are steered alike.

A block has a thrust at each of its points around the orbit, along the radial, transverse and normal
axes there, and is one step of the implicit midpoint rule. So its work does not depend on how many
revolutions it stands for.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from moonshoot.dynamics.constants import Array

from ._averaged import mean_rates
from ._convex import ConvexMove, Linearised, Rows
from ._ends import SketchEnd
from ._stages import DAYS, SPENT, WIDTH

BLOCKS, POINTS = 24, 32
_NUDGE = 1e-7
_ROUND_ECCENTRICITY, _MOST_ECCENTRICITY = 0.1, 0.985


class Setting(NamedTuple):
    """In a model's units and the sketch's axes, but that times are days and speeds `m_s` are m/s.

    The periapsis and the apoapsis keep within `radii`. With no `days`, it takes the least time.
    """

    gm: float
    oblateness: float
    tide: Array
    acceleration: float
    exhaust_m_s: float
    m_s: float
    day: float
    ends: tuple[SketchEnd, SketchEnd]
    radii: tuple[float, float]
    days: float | None

    @property
    def daily_m_s(self) -> float:
        return self.acceleration * self.m_s * self.day

    def rates(self, elements: Array) -> tuple[Array, Array]:
        """Those of `mean_rates`."""
        gauss, drifts = np.zeros((len(elements), POINTS, 7, 3)), np.zeros((len(elements), 6))
        given = self.gm, self.oblateness, self.tide, np.ascontiguousarray(elements[:, :6])
        mean_rates(*given, np.empty((3, 3)), gauss, drifts)
        return gauss, drifts


def partway(first: Array, last: Array, shares: Array | float) -> Array:
    """Between two orbits. An apse that turns goes on an arc, as its chord would round the orbit."""
    nodes = first + np.expand_dims(shares, -1) * (last - first)
    a, b, chord = (np.hypot(each[..., 1], each[..., 2]) for each in (first, last, nodes))
    alike = np.vecdot(first[..., 1:3], last[..., 1:3]).clip(min=0) ** 2
    growth = (a + shares * (b - a)) / (chord + 1e-12) - 1
    nodes[..., 1:3] *= (1 + growth * alike / (alike + _ROUND_ECCENTRICITY**4))[..., None]
    return nodes


@dataclass(frozen=True, eq=False)
class Blocks:
    """`light` is the share of each point's time in which the engine may run."""

    setting: Setting
    nodes: Array
    thrusts: Array
    light: Array

    @property
    def cost(self) -> float:
        return float(self._slopes[-1] @ self.nodes[-1])

    @cached_property
    def middles(self) -> Array:
        return partway(self.nodes[:-1], self.nodes[1:], 0.5)

    @cached_property
    def scales(self) -> Array:
        scales = np.ones(self.nodes.shape)
        scales[:, 1:3] = np.minimum(2 * (1 - np.hypot(*self.nodes[:, 1:3].T)), 1)[:, None]
        scales[:, 3:5] = np.sqrt(1 + (self.nodes[:, 3:5] ** 2).sum(axis=1, keepdims=True)) / 2
        scales[:, 5:] = 10.0, self.nodes[-1, DAYS], self.setting.daily_m_s * self.nodes[-1, DAYS]
        return scales

    @cached_property
    def program(self) -> Linearised:
        setting, days = self.setting, np.diff(self.nodes[:, DAYS])
        nudged = (self.middles + _NUDGE * np.eye(7, 8, -1)[:, None]).reshape(-1, WIDTH)
        gauss, drifts = (each.reshape(7, BLOCKS, *each.shape[1:]) for each in setting.rates(nudged))
        growth = np.exp(self.middles[:, SPENT] / setting.exhaust_m_s)
        full = (setting.acceleration * setting.day * growth)[:, None] * self.light
        pushed = np.einsum("nkjia,kja->nki", gauss[..., :6, :], full[..., None] * self.thrusts)
        sizes, shares = np.linalg.norm(self.thrusts, axis=2), setting.m_s * gauss[..., 6, 0]
        rates = np.ones((7, BLOCKS, WIDTH))
        rates[..., :6], rates[..., SPENT] = (
            pushed + setting.day * drifts,
            np.vecdot(shares, full * sizes),
        )
        slopes = np.zeros((BLOCKS, WIDTH, WIDTH))
        slopes[:, :, :6] = np.moveaxis(rates[1:] - rates[0], 0, 2) / _NUDGE
        slopes[:, :6, SPENT] = pushed[0] / setting.exhaust_m_s
        slopes[:, SPENT, SPENT] = rates[0, :, SPENT] / setting.exhaust_m_s
        (first, last), nudges = (self.nodes[:-1], self.nodes[1:]), _NUDGE * np.eye(WIDTH)[:, None]
        by_first, by_last = (
            slopes @ np.moveaxis(middles - self.middles, 0, 2) * days[:, None, None] / _NUDGE
            for middles in (partway(first + nudges, last, 0.5), partway(first, last + nudges, 0.5))
        )
        solved = np.linalg.inv(np.eye(WIDTH) - by_last)
        pushes = np.zeros((BLOCKS, POINTS, WIDTH, 4))
        pushes[..., :6, :3], pushes[..., SPENT, 3] = gauss[0, ..., :6, :], shares[0]
        pushes = solved[:, None] @ pushes * (full * days[:, None])[..., None, None]
        gaps = np.matvec(solved, days[:, None] * rates[0] - np.diff(self.nodes, axis=0))

        whole = setting.daily_m_s * growth * days
        own = whole * (0.1 + np.vecdot(gauss[0, ..., 6, 0], np.minimum(sizes, 1)))
        stiffness = np.append(own, own[-1])[:, None] / self.scales**2 * (np.arange(WIDTH) < 5)
        stretches = np.matvec(solved, rates[0]) * (days / np.sqrt(3 * own))[:, None]
        capacity = whole[:, None] * gauss[0, ..., 6, 0] * (self.light + 0.01)
        free, moves = 3.0 * (np.arange(WIDTH) < 5), solved @ (np.eye(WIDTH) + by_first)
        given: Any = (
            self.thrusts,
            self._slopes,
            self._rows,
            free,
            stiffness,
            0.1 * capacity,
            capacity,
        )
        return Linearised(moves, gaps, pushes, stretches, *given)

    def reach(self, move: ConvexMove) -> float:
        stretches = np.diff(move.changes[:, DAYS]) / np.diff(self.nodes[:, DAYS])
        return float(max(np.abs(move.changes / self.scales)[:, :6].max(), np.abs(stretches).max()))

    def moved(self, changes: Array, thrusts: Array) -> "Blocks | None":
        nodes = self.nodes + changes
        is_bound = np.hypot(nodes[:, 1], nodes[:, 2]).max() < _MOST_ECCENTRICITY
        return replace(self, nodes=nodes, thrusts=thrusts) if is_bound else None

    def turned(self, prices: Array, changes: Array) -> Array:
        return prices

    @property
    def _slopes(self) -> Array:
        slopes = np.zeros(self.nodes.shape)
        slopes[-1, [DAYS, SPENT]] = (
            (self.setting.daily_m_s, 0) if self.setting.days is None else (0, 1)
        )
        return slopes

    @property
    def _rows(self) -> Rows:
        setting, blocks = self.setting, []
        for node, end in zip((0, BLOCKS), setting.ends, strict=True):
            misses = end.misses(self.nodes[node] + _NUDGE * np.eye(7, WIDTH, -1))
            gradients = np.pad((misses[1:] - misses[0]).T / _NUDGE, ((0, 0), (0, 2)))
            blocks.append(Rows.at(node, misses[0], 0.0, 0.0, gradients))
        if setting.days is not None:
            share, gradient = self.nodes[-1:, DAYS] / setting.days, np.eye(1, WIDTH, DAYS)
            blocks.append(Rows.at(BLOCKS, share, 1.0, 1.0, gradient / setting.days))
        inner, (low, high) = self.nodes[1:-1], map(math.log, setting.radii)
        e = np.sqrt((inner[:, 1:3] ** 2).sum(axis=1, keepdims=True) + 1e-6)
        for sign, bounds in ((1, (low, np.inf)), (-1, (-np.inf, high))):
            gradients = np.eye(1, WIDTH).repeat(len(inner), axis=0)
            gradients[:, 1:3] = -sign * inner[:, 1:3] / e / (1 + sign * e)
            values = inner[:, 0] - np.log1p(sign * e[:, 0])
            blocks.append(Rows.at(np.arange(1, BLOCKS), values, *bounds, gradients))
        return Rows.stacked(*blocks)
