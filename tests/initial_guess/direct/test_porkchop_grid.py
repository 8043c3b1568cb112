"""A porkchop's grid against two-body theory, and how trials are carried between its cells."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    EphemerisModel,
    HaloOrbit,
    Launch,
    Problem,
    Stay,
)
from moonshoot.dynamics.states import to_frame
from moonshoot.initial_guess.direct import batches, porkchop, searched
from moonshoot.initial_guess.direct._carried import AtAnyPhase, HeldChain
from moonshoot.initial_guess.direct._descent import _limited
from moonshoot.initial_guess.direct._seeds import seeds
from moonshoot.problems.core import brief_for

EARTH, DAY = EphemerisModel(bodies=("earth",)), 86400.0
GM, RADII = EARTH.gm("earth"), EARTH.radius("earth") + np.array([400.0, 20_000.0])


def on_conic(parameter, eccentricity):
    """Kepler's time from the lower circle up to the higher, and both burns in m/s."""
    true = np.arccos(np.clip((parameter / RADII - 1) / eccentricity, -1, 1))
    eccentric = 2 * np.arctan(np.sqrt((1 - eccentricity) / (1 + eccentricity)) * np.tan(true / 2))
    axis, speed = parameter / (1 - eccentricity**2), np.sqrt(GM / parameter)
    time = np.ptp(eccentric - eccentricity * np.sin(eccentric)) * np.sqrt(axis**3 / GM)
    along = speed * parameter / RADII - np.sqrt(GM / RADII)
    return time, 1e3 * np.hypot(along, speed * eccentricity * np.sin(true)).sum()


def least_between_circles(duration):
    """Lambert's problem with a free transfer angle. With time to spare it is Hohmann's."""
    low, high = RADII
    time, hohmann = on_conic(2 * low * high / (low + high), (high - low) / (high + low))

    def cost(parameter):
        least = max(parameter / low - 1, 1 - parameter / high)
        try:
            eccentricity = brentq(lambda e: on_conic(parameter, e)[0] - duration, least, 0.9999)
        except ValueError:
            return 1e5
        return on_conic(parameter, eccentricity)[1]

    if duration >= time:
        return hohmann
    scan = np.linspace(low, 1.99 * low, 400)
    best = scan[np.argmin([cost(each) for each in scan])]
    return minimize_scalar(cost, bounds=(best - low / 399, best + low / 399)).fun


@pytest.fixture(scope="module")
def between_circles():
    start = Departure(Conic("earth", 400, inclination_deg=0), window=("2028-04-01", "2028-04-02"))
    end = Arrival(Conic("earth", 20_000, inclination_deg=0))
    phases = start, Burn(), Coast(burns="optimal"), Burn(), end
    (brief,) = brief_for(Problem(*phases, model=EARTH, max_tof_days=0.13)).briefs
    found = searched(batches(brief, 1)[0], False)
    return brief, [(guess.via, guess.family, guess.trial) for guess in found]


def test_cells_between_two_circles_cost_what_lambert_and_hohmann_say(between_circles):
    grid = porkchop(*between_circles, (4, 7), (None, None))
    expected = np.array([least_between_circles(duration) for duration in grid.durations])
    assert expected[0] > 1.3 * expected[-1], "the grid reaches flights that are dear"
    # No cell may promise less than is possible. A descent that stops early leaves it a little dear.
    excess = grid.costs_m_s / expected - 1
    assert 0 < excess.min() <= excess.max() < 0.02
    assert excess[:, -1].max() < 0.005


def test_cells_outside_the_arrival_window_are_blank(between_circles):
    brief, guesses = between_circles
    opens = brief.departures[0] + 0.42 * DAY
    grid = porkchop(brief._replace(arrivals=(opens, opens + DAY)), guesses, (4, 4), (None, None))
    is_early = grid.departures[:, None] + grid.durations < opens
    assert is_early[1, 0] > is_early[1, -1]
    assert (np.isnan(grid.costs_m_s) == is_early).all()


@pytest.fixture(scope="module")
def to_a_halo():
    """A chain from a launch, and random trials of it."""
    launch = Launch(200, inclination_deg=40, window=("2027-06-01", "2027-06-09"))
    phases = (
        launch,
        Coast(burns="optimal"),
        Burn(),
        Stay(HaloOrbit("L2", "south", 6.56), revolutions=1),
    )
    (brief,) = brief_for(Problem(*phases, max_tof_days=6)).briefs
    brief = brief._replace(durations=(4 * DAY, 6 * DAY))
    own = batches(brief, 1)[0].chain
    chain = HeldChain(
        brief, [brief.start, AtAnyPhase(brief.target, "earth-moon", 6.56 * DAY)], "earth-moon"
    )
    with np.errstate(all="ignore"):
        return chain, np.array(list(map(chain.adopted, seeds(own, np.random.default_rng(0), 8))))


def test_a_carried_trial_looks_the_same_from_the_moon(to_a_halo):
    chain, trials = to_a_halo
    moves = chain.brief.departures[0] + np.linspace(DAY, 7 * DAY, len(trials)) - trials[:, 0]
    turned = chain.carried(trials, trials[:, :2] + moves[:, None])[0]

    def places(rows):
        states, arrivals = chain.legs(rows).states, rows[:, 1]
        offsets = states[:, 0], EphemerisModel().to_body("moon", arrivals, states[:, -1])
        return [to_frame("earth-moon", arrivals, offset)[:, :3] for offset in offsets]

    launch, arrival = np.linalg.norm(np.subtract(places(trials), places(turned)), axis=2)
    assert np.median(launch) < 1e-3
    # The references lie within 3% of the orbit's size of each other.
    assert arrival.max() < 2100


def test_the_other_plane_leaves_from_the_same_point_at_the_same_inclination(to_a_halo):
    chain, trials = to_a_halo
    others = np.array([other for trial in trials for other in chain.in_other_plane(trial)])
    axes = EphemerisModel().equator("earth", chain.brief.departures[0])
    one, other = (chain.legs(x).states[:, 0].reshape(-1, 2, 3) @ axes.T for x in (trials, others))
    assert other[:, 0] == pytest.approx(one[:, 0], abs=1e-6)
    assert other[:, 1, 2] == pytest.approx(-one[:, 1, 2], abs=1e-9)


def test_a_trial_whose_step_is_singular_stays_and_the_others_go_on(to_a_halo):
    chain, trials = to_a_halo
    size = trials.shape[1]
    curvature, gradient = np.array([[np.ones((size, size)), np.eye(size)]]), np.zeros((2, size))
    gradient[:, 3] = 0.1
    steps = _limited(chain, trials[:2], chain.scales(trials[:2]), curvature, gradient)
    assert steps[0, :, 3] == pytest.approx([0, -0.1])
