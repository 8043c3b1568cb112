"""Drafts of chains, against closed forms and SciPy."""

import numpy as np
import pytest
from numba import njit
from scipy.optimize import minimize

from moonshoot.dynamics import Periapsis, TwoBody
from moonshoot.optim.draft import (
    ChainRules,
    Chains,
    Drafts,
    FreeEnd,
    Spheres,
    compile_drafts,
    improved,
    laid,
)
from moonshoot.optim.draft._newton import advance
from moonshoot.optim.draft._riccati import PrimalDual, Scratch, Stages, find_step

MODEL = TwoBody()
GM, LOW, HIGH = MODEL.gm("earth"), 100_000.0, 200_000.0


def on_circle(radius, angles):
    cosine, sine, speed = np.cos(angles), np.sin(angles), np.sqrt(GM / radius)
    return np.column_stack(
        [radius * cosine, radius * sine, 0 * sine, -speed * sine, speed * cosine, 0 * sine]
    )


def gates(numbers, times):
    """A circular orbit from its far side on, at any date."""
    centres = np.zeros((len(times), 3, 6))
    centres[:, 0] = on_circle(HIGH, np.pi + numbers * np.pi / 2)
    return centres


def drafted(burns, floor=7000.0, deadline=np.inf, start=None):
    """From guesses with these first burns, which miss the upper circle."""
    course = ChainRules(MODEL, {"earth": floor}, Spheres(gates, 20.0), deadline=min(deadline, 1e7))
    flight, quarter = np.pi * np.sqrt(((LOW + HIGH) / 2) ** 3 / GM), np.pi / 2 * HIGH**1.5 / GM**0.5
    times = np.append(0, flight + quarter * np.arange(3))
    start = on_circle(LOW, np.zeros(1)) if start is None else start
    states = np.vstack([start, gates(np.arange(3), times[1:])[:, 0]])
    dvs = np.zeros((len(burns), 4, 3))
    dvs[:, 0], dvs[:, 1, 1] = burns, -0.2
    states[1, 4] += 0.2
    parts = [Chains.of(n, times, states, own, np.arange(-1, 3)) for n, own in enumerate(dvs)]
    starts = Chains.joined(parts)
    chains = laid(MODEL, starts, starts.end_times, course.floors)
    drafts = Drafts.of(course, chains, np.full(len(burns), 600.0))
    for is_exact in (False, True, True, True):
        drafts = improved(course, drafts, 8, is_exact=is_exact)
    return drafts


def test_rough_guesses_become_hohmanns_transfer():
    burns = np.random.default_rng(0).normal([0, 0.3, 0], 0.02, (6, 3))
    drafts, axis = drafted(burns), (LOW + HIGH) / 2
    raised = np.sqrt(GM / LOW) * (np.sqrt(HIGH / axis) - 1)
    rounded = np.sqrt(GM / HIGH) * (1 - np.sqrt(LOW / axis))
    assert drafts.progress.costs == pytest.approx(1e3 * (raised + rounded), rel=2e-3)
    assert drafts.progress.gaps.max() < 1e-3


def test_a_chain_is_the_same_alone_and_beside_one_that_is_lost():
    alone, (_, beside) = (
        drafted([[0, 0.3, 0]]).progress.costs,
        drafted([[0, -1.99649, 0], [0, 0.3, 0]]).progress.costs,
    )
    assert alone == pytest.approx([beside], rel=1e-9)


def test_a_deadline_is_kept_and_costs():
    free = drafted([[0, 0.3, 0]])
    deadline = 0.9 * free.chains.times[free.chains.gates == 0][0]
    held = drafted([[0, 0.3, 0]], deadline=deadline)
    assert held.chains.times[held.chains.gates == 0][0] == pytest.approx(deadline, rel=2e-3)
    assert held.progress.costs > free.progress.costs + 20


def test_a_floor_is_kept():
    falling = on_circle(LOW, np.zeros(1)) - 0.6 * np.eye(6)[3]

    def lowest(floor):
        path = drafted([[0, 0.3, 0]], floor, start=falling).chains.trajectory(MODEL)
        return np.linalg.norm(path.find(Periapsis("earth")).states[0, :3])

    floor = (lowest(7000.0) + 2 * LOW) / 3
    assert lowest(floor) == pytest.approx(floor, rel=1e-3)


def at_apsis(radius, speed=None):
    """Its values are an angle and a speed. It pays to change that speed to any that is given."""

    def place(values):
        states = on_circle(radius, values[:, 0])
        states[:, 3:] *= values[:, 1:] / np.sqrt(GM / radius)
        return states, 1e3 * (speed - values[:, 1]) if speed else 0 * values[:, 1]

    return place


@pytest.mark.parametrize("most", [3.0, 2.25])
def test_free_ends_find_hohmanns_transfer_and_keep_their_limits(most):
    """A launcher gives up to the `most` km/s, and the rest takes a burn."""
    axis, final = (LOW + HIGH) / 2, np.sqrt(GM / HIGH)
    flight, first, last = np.pi * np.sqrt(axis**3 / GM), *np.sqrt(GM / axis * np.array([2, 0.5]))
    limits = np.array([[1e4, -1e6, 1e6], [0.5, -9, 9], [0.3, 0, most]])
    start = FreeEnd(at_apsis(LOW), "earth", limits, np.array([[0.1, 2.2]]))
    target = FreeEnd(at_apsis(HIGH, final), "earth", limits, np.array([[3.0, 1.1]]))
    course = ChainRules(MODEL, {"earth": 7000.0}, start=start, target=target, deadline=1e7)
    states = np.vstack([end.place(end.values)[0] for end in (start, target)])
    starts = Chains.of(0, np.array([0, flight]), states)
    drafts = Drafts.of(
        course, laid(MODEL, starts, starts.end_times, course.floors), np.ones(1) * 300
    )
    for is_exact in (False, True, True, True):
        drafts = improved(course, drafts, 8, is_exact=is_exact)
    assert drafts.progress.costs == pytest.approx(
        1e3 * (final - last + max(first - most, 0)), rel=0.01
    )
    assert start.values[0, 1] == pytest.approx(min(first, most), abs=1e-3)


def test_a_chain_is_lost_if_a_limit_puts_its_end_before_its_other_nodes():
    axis = (LOW + HIGH) / 2
    flight, first, last = np.pi * np.sqrt(axis**3 / GM), *np.sqrt(GM / axis * np.array([2, 0.5]))
    limits = np.array([[1e4, -1e6, 0.1 * flight], [0.5, -9, 9], [0.3, 0, 3]])
    target = FreeEnd(at_apsis(HIGH, 1.5), "earth", limits, np.array([[np.pi, last]]))
    course = ChainRules(MODEL, {"earth": 7000.0}, target=target, deadline=1e7)
    states = np.vstack([at_apsis(LOW)(np.array([[0, first]]))[0], target.place(target.values)[0]])
    starts = Chains.of(0, np.array([0, flight]), states)
    chains = laid(MODEL, starts, starts.end_times, course.floors)
    chains, progress = improved(course, Drafts.of(course, chains, np.ones(1)), 1, is_exact=False)
    assert chains.times[-1] < chains.times[-2]
    assert progress.costs == np.inf


def test_compiling_ahead_gives_the_kernel_that_drafts_use():
    compile_drafts()
    drafted([[0, 0.3, 0]])
    assert len(advance.signatures) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_step_is_the_minimum_of_its_convex_program(seed):
    random, count, smoothing, damping = np.random.default_rng(seed), 4, 0.05, 0.7
    moves = np.zeros((count, 8, 12))
    moves[:, :6], moves[:, 6, 11], moves[:, 7, 7] = random.normal(0, 0.5, (count, 6, 12)), 1, 1
    roots = random.normal(0, 0.3, (count, 12, 12))
    stages = Stages(
        moves, roots @ roots.mT, np.ones(count), np.zeros((count, 8)), np.zeros((count, 4))
    )

    def cost(chosen):
        carried, total = np.eye(8)[7], chosen[-1] ** 2 / 2
        for move, curvature, own in zip(*stages[:2], chosen.reshape(-1, 4), strict=True):
            stage = np.append(carried, own)
            total += (stage @ curvature @ stage + damping * carried[:7] @ carried[:7]) / 2
            total, carried = total + np.hypot(np.linalg.norm(own[:3]), smoothing), move @ stage
        return total

    now = PrimalDual(
        np.zeros((count, 12)), np.zeros((count, 3)), np.ones((count, 2)), np.zeros((count, 8))
    )
    njit(find_step.py_func)(
        stages, now, Scratch.of(count), (0, count - 1, False), smoothing, damping, 30
    )
    expected = minimize(cost, np.zeros(4 * count), method="BFGS", options={"gtol": 1e-9})
    assert now.steps[:, 8:].ravel() == pytest.approx(expected.x, abs=1e-4)
