"""A stay is on a ballistic orbit of the size that was asked for, unless it has a tolerance."""

import numpy as np
import pytest

from moonshoot import (
    CR3BP,
    Burn,
    Coast,
    Departure,
    EphemerisModel,
    Epoch,
    HaloOrbit,
    OrbitFamily,
    Problem,
    State,
    Stay,
)
from moonshoot.dynamics import to_frame
from moonshoot.initial_guess.periodic import ballistic_references
from moonshoot.problems import quasi_halo
from moonshoot.problems.targets import reached

NRHO, MODEL, DAY = HaloOrbit("L2", "south", 6.56), EphemerisModel(), 86400.0


def measures(stay, solution):
    path = solution.trajectory
    return reached(stay.orbit, path.between(solution.arrival_time, path.end_time))


def test_references_of_the_nrho_are_like_gateways_at_any_date(lunar_apsides):
    dates = np.random.default_rng(4).uniform(8.2e8, 1.13e9, 3)
    for date, path in zip(dates, ballistic_references(NRHO, MODEL, dates, 0, 9), strict=True):
        times, radii = lunar_apsides(date, path.states_at(date), 19)
        perilunes = radii < 20_000
        # Gateway's reference orbit has perilune radii from 3,195 to 3,557 km.
        assert radii[perilunes] == pytest.approx([3376] * 3, abs=190)
        assert np.diff(times[perilunes]) / DAY == pytest.approx([6.56] * 2, abs=0.3)


def test_the_optimiser_cannot_buy_delta_v_by_missing_the_orbit(lunar_apsides):
    path = quasi_halo(NRHO, Epoch.parse("2029-05-05"), days=30)
    state = path.states_at(path.start_time) + np.array([0, 0, 0, 0.004, -0.006, 0.008])
    start = Departure(State(Epoch(path.start_time), *np.split(state, 2)))

    def solved(**tolerance):
        stay = Stay(NRHO, **tolerance)
        problem = Problem(start, Coast(min_days=0.5), Burn(), Coast(burns="optimal"), Burn(), stay)
        return problem.replace(max_tof_days=9).solve(path.between(path.start_time, end)), stay

    end = path.start_time + 4.2 * 6.56 * DAY
    (true, stay), (loose, _) = solved(), solved(tolerance_km=7000)
    # The error of 10.8 m/s must be taken out again, unless the gates are wide enough to hide it.
    assert loose.dv_total_m_s < 0.7 * true.dv_total_m_s
    arrival = true.arrival_time
    _, radii = lunar_apsides(arrival, true.trajectory.states_at(arrival), stay.nominal_days)
    perilunes, found = radii[radii < 20_000], measures(stay, true)
    assert perilunes == pytest.approx(3400, abs=250)
    ends = found["perilune_km"]["least"], found["perilune_km"]["most"]
    assert ends == pytest.approx((perilunes.min(), perilunes.max()), abs=1)


def test_a_sun_earth_halo_is_named_by_its_height_and_keeps_it_in_the_ephemeris():
    orbit = HaloOrbit.from_z_amplitude("L2", "north", 430_000, system=CR3BP.sun_earth())
    # Orbits of this size about L2 take about half a year, as JWST's does.
    assert orbit.period_days == pytest.approx(180, abs=1)
    path = quasi_halo(orbit, Epoch.parse("2030-03-01"), days=360)
    times = np.linspace(path.start_time, path.end_time, 400)
    x, _, z = to_frame("sun-earth", times, path.states_at(times))[:, :3].T
    assert z.max() == pytest.approx(430_000, rel=0.04)
    assert (x.min(), x.max()) == pytest.approx((1.15e6, 1.68e6), rel=0.06)
    assert not path.impulses


@pytest.mark.parametrize(
    "orbit",
    [
        lambda: OrbitFamily("distant-retrograde").orbit(period_days=13),
        lambda: OrbitFamily("lyapunov", "L1").orbit(jacobi_constant=3.15),
        lambda: OrbitFamily("resonant", resonance=(2, 1)).orbit(jacobi_constant=2.9),
    ],
    ids=["distant retrograde", "Lyapunov", "resonant"],
)
def test_other_families_keep_their_size_and_period(orbit):
    stay = Stay(orbit := orbit(), revolutions=3)
    guess = orbit.guess(MODEL, "2028-08-08", stay.nominal_days / orbit.period_days)
    solution = Problem(stay).solve(guess)
    assert not solution.burns
    for measure in measures(stay, solution).values():
        assert measure["least"] <= measure["most"]
        assert [measure["least"], measure["most"]] == pytest.approx(
            [measure["nominal"]] * 2, rel=0.2
        )
