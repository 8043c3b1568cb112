"""The samples of a budget: how they are flown, counted, seeded and steered."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import moonshoot
from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    Entry,
    Escape,
    InputError,
    Navigation,
    Problem,
    Spacecraft,
    State,
    TwoBody,
    navigate,
)
from moonshoot.dynamics import body_states
from moonshoot.problems.navigation import b_planes
from moonshoot.problems.solutions import with_wait

SMALL = Navigation(departure_km=0.1, burn_percent=0.01, burn_deg=0.005)


def re_flown(solution, folder):
    moonshoot.export(solution, folder / "sample.oem", overwrite=True)
    verdict = moonshoot.verify(folder / "sample.oem")
    assert verdict.flyable
    assert verdict.dv_total_m_s == pytest.approx(solution.dv_total_m_s, abs=1e-4)


def test_without_errors_nothing_is_added_and_more_errors_cost_more(to_the_moon, only):
    sizes = {"departure_km": 1, "knowledge_km": 1, "knowledge_m_s": 0.01, "burn_percent": 0.1}
    found = [
        navigate(to_the_moon, only(samples=250, **{k: share * x for k, x in sizes.items()}))
        for share in (0, 0.1, 0.3, 1)
    ]
    nominal = to_the_moon.dv_total_m_s + to_the_moon.insertion_m_s
    assert found[0].dv99_m_s == pytest.approx(nominal, abs=1e-3)
    assert all(b.dv99_m_s - nominal > 2 * (a.dv99_m_s - nominal) for a, b in pairwise(found))


def test_a_burn_that_rounding_puts_before_the_departure_is_still_flown(to_the_moon, only):
    path = to_the_moon.trajectory
    longer = path.spanning(path.start_time - 5000, path.end_time)
    budget = navigate(replace(to_the_moon, trajectory=longer, _lead=5000 + 1e-6), only(samples=10))
    assert budget.dv99_m_s == pytest.approx(budget.nominal_m_s, abs=1e-3)
    assert budget.samples[0].trajectory.start_time == longer.start_time


def test_small_errors_spread_as_the_linear_model_says(to_the_moon):
    budget = navigate(to_the_moon, SMALL)
    assert stats.ks_2samp(budget.totals_m_s, budget._design.linear_m_s).pvalue > 0.01
    misses = np.linalg.norm(budget._flown.misses[:, :3], axis=1)
    assert np.sqrt((misses**2).mean()) == pytest.approx(budget._design.linear_km[-1], rel=0.08)


def test_the_samples_are_the_percentiles_and_end_at_their_own_perilune(to_the_moon, tmp_path):
    budget = navigate(to_the_moon, Navigation(samples=250))
    assert budget.lost == 0
    for sample, percent in zip(budget.samples, (50, 99), strict=True):
        spent = sample.dv_total_m_s + sample.insertion_m_s
        assert spent == pytest.approx(budget.percentile(percent).m_s, abs=1e-6)
        re_flown(sample, tmp_path)
        time = sample.trajectory.end_time
        r, v = np.split(sample.trajectory.states_at(time) - body_states("moon", time), 2)
        assert np.linalg.norm(r) - 1737.4 == pytest.approx(100, abs=8)
        assert r @ v == pytest.approx(0, abs=0.01)
        # Braking into a circle, and three standard deviations of the engine's error.
        braking = 1e3 * (np.linalg.norm(v) - np.sqrt(4902.8 / 1837.4))
        assert sample.insertion_m_s == pytest.approx(braking, rel=0.04)


def test_a_lost_sample_is_counted_and_is_the_dearest(to_the_moon, only):
    budget = navigate(to_the_moon, only(burn_percent=0.002, correction_days=[], samples=250))
    assert 10 < budget.lost < 200
    assert (len(budget.totals_m_s), np.isinf(budget.totals_m_s).sum()) == (250, budget.lost)
    assert budget.dv99_m_s == np.inf > budget.percentile(10).m_s
    assert len(budget.samples) == np.isfinite(budget.percentile(50).m_s)
    assert f"{budget.lost} of 250 samples lost" in str(budget)
    hopeless = navigate(to_the_moon, only(burn_percent=20, correction_days=[], samples=10))
    assert (hopeless.lost, hopeless.samples) == (10, ())
    moonshoot.plot_budget(hopeless)


def test_samples_depend_on_the_seed_alone(drifting):
    errors = Navigation(samples=600)
    alone = navigate(drifting, errors, workers=1).totals_m_s
    assert (navigate(drifting, errors, workers=2).totals_m_s == alone).all()
    assert navigate(drifting, replace(errors, samples=300)).totals_m_s == pytest.approx(alone[:300])
    assert not np.isin(navigate(drifting, replace(errors, seed=1)).totals_m_s, alone).any()


@pytest.mark.parametrize("optimise", [False, True])
def test_corrections_keep_their_spacing_and_wait(to_the_moon, optimise):
    errors = replace(SMALL, spacing_hours=15, samples=10, optimise=optimise)
    days = [each.day for each in navigate(with_wait(to_the_moon, 30), errors).corrections]
    assert len(days) > 2
    assert days[1] >= 30 / 24
    assert np.diff(days).min() >= 15 / 24 - 1e-6


@pytest.fixture(scope="module")
def past_the_moon(artemis):
    """A month's coast by a lunar flyby, to a state."""
    end = artemis.epoch.plus_days(30)
    path = moonshoot.propagate(moonshoot.EphemerisModel(), artemis.epoch, artemis, end)
    goal = State(end, *np.split(path.states_at(end), 2))
    return Problem(Departure(artemis), Burn(), Coast(), Burn(), Arrival(goal)).solve(path)


def test_moving_the_corrections_lowers_the_percentile_of_other_samples(past_the_moon):
    errors = Navigation(knowledge_km=10, knowledge_m_s=0.1)
    usual, moved = (navigate(past_the_moon, replace(errors, optimise=o)) for o in (False, True))
    assert moved.percentile(99).high_m_s < usual.percentile(99).low_m_s


def test_a_schedule_of_ones_own_is_kept_as_far_as_the_flight_goes(to_the_moon):
    errors = replace(SMALL, correction_days=[3, 0, 1, 1.1, 40], cutoff_hours=6, samples=10)
    with pytest.warns(UserWarning, match="of correction_days") as told:
        budget = navigate(to_the_moon, errors)
    assert [each.day for each in budget.corrections] == pytest.approx([0, 1, 3])
    reasons = {0: "a planned burn", 1.1: "the burn before it", 40: "the flight is over"}
    for warning, (day, reason) in zip(told, reasons.items(), strict=True):
        clause = f"no correction on day {day} of correction_days, as {reason}"
        assert clause in str(warning.message) and clause in str(budget)


def test_a_correction_may_come_just_as_burns_are_allowed_but_no_sooner(to_the_moon):
    errors = replace(SMALL, correction_days=[0.3, 2], samples=10)
    budget = navigate(with_wait(to_the_moon, 7.2), errors)
    assert [each.day for each in budget.corrections] == pytest.approx([0, 0.3, 2])
    with pytest.raises(InputError, match=r"day 0\.3, but first_burn_after_hours is 7\.3"):
        navigate(with_wait(to_the_moon, 7.3), errors)


def test_what_a_blind_flight_saves_is_in_its_miss_and_its_total(drifting, only):
    errors = only(departure_m_s=0.5, correction_days=[], samples=500)
    budget = navigate(drifting, errors)
    # It drifts v T from its place, and removing that within a day takes v once more.
    assert budget.final_miss_km == pytest.approx(3**0.5 * 0.5 * 86.4, rel=0.06)
    assert budget._lines[-1].mean_m_s == pytest.approx(2 * stats.maxwell.mean(scale=0.5), rel=0.06)
    assert f"a final miss of {budget.final_miss_km:.1f} km" in str(budget)


def test_a_closer_spacing_does_not_crowd_the_rules_corrections(drifting):
    errors = Navigation(samples=10, optimise=False)
    usual, close = (navigate(drifting, replace(errors, spacing_hours=h)) for h in (None, 0.01))
    assert len(close.corrections) <= len(usual.corrections) + 2


def test_a_correction_below_the_least_is_not_made(drifting, only):
    errors = only(departure_m_s=0.5, correction_days=[0.25], least_burn_m_s=1)
    sizes = navigate(drifting, errors)._flown.burns_m_s[:, 0]
    assert sizes[sizes > 0].min() >= 1
    assert (sizes == 0).mean() == pytest.approx(stats.maxwell.cdf(1, scale=0.5 / 0.75), abs=0.05)


def test_an_engine_flies_every_burn_at_its_own_thrust():
    low, high = (Conic("earth", km, inclination_deg=0) for km in (20_000, 35_786))
    problem = Problem(Departure(low), Burn(), Coast(), Burn(), Arrival(high), model=TwoBody())
    guess = Conic("earth", 20_000, 35_786, inclination_deg=0).coast(TwoBody(), 0.5)
    craft = Spacecraft(1000, thrust_n=400, isp_s=320)
    impulsive, finite = (
        navigate(each.solve(guess), Navigation(samples=500))
        for each in (problem, problem.replace(spacecraft=craft))
    )
    assert finite.lost == impulsive.lost == 0
    added = [b.dv99_m_s - b.nominal_m_s for b in (impulsive, finite)]
    assert added[1] == pytest.approx(added[0], rel=0.25)
    assert stats.ks_2samp(finite.totals_m_s, finite._design.linear_m_s).pvalue > 0.01
    for sample in finite.samples:
        assert not sample.trajectory.impulses
        assert [arc.thrust_n for arc in sample.thrust_arcs] == pytest.approx(
            [400] * len(sample.thrust_arcs), rel=1e-5
        )
        burnt_kg = 3600 * sum(sample.burn_hours) * 400 / (320 * 9.80665)
        assert burnt_kg == pytest.approx(sample.propellant_kg, rel=1e-5)
    assert finite.samples[1].propellant_kg < finite.propellant_kg < 1000


def coasting_to(target, velocity_km_s, days):
    """The budget of a flight that nearly gets there by itself."""
    start = State("2027-01-01 TDB", [150_000, 0, 0], velocity_km_s)
    guess = moonshoot.propagate(TwoBody(), start.epoch, start, start.epoch.plus_days(days))
    problem = Problem(Departure(start), Burn(), Coast(), Arrival(target), model=TwoBody())
    return navigate(problem.solve(guess), Navigation(samples=250))


def test_a_sample_enters_at_the_altitude_and_within_the_corridor():
    budget = coasting_to(Entry(122, -6.5), [-1.2, 0.47, 0], 0.735)
    assert budget.lost == 0
    for sample in budget.samples:
        r, v = np.split(sample.trajectory.segments[-1].states[-1], 2)
        assert np.linalg.norm(r) - 6378.1366 == pytest.approx(122, abs=0.01)
        sine = r @ v / np.linalg.norm(r) / np.linalg.norm(v)
        assert np.degrees(np.arcsin(sine)) == pytest.approx(-6.5, abs=0.1)


def test_a_sample_escapes_with_its_energy():
    budget = coasting_to(Escape(3), [2.8, 0.5, 0], 4.2)
    assert budget.lost == 0
    for sample in budget.samples:
        r, v = np.split(sample.trajectory.segments[-1].states[-1], 2)
        assert v @ v - 2 * 398600.4355 / np.linalg.norm(r) == pytest.approx(3, abs=1e-3)


def test_the_b_plane_of_a_flyby_has_the_linear_models_ellipse(past_the_moon):
    (plane,) = b_planes(navigate(past_the_moon))
    whitened = np.linalg.solve(np.linalg.cholesky(plane.covariance), plane.points_km.T)
    assert not plane.is_slow
    assert stats.kstest((whitened**2).sum(axis=0), stats.chi2(2).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"knowledge_km": -1}, "knowledge_km must be from 0"),
        ({"burn_deg": float("nan")}, "burn_deg must be from 0"),
        ({"samples": 10**9}, "samples must be from 10 to 100,000"),
        ({"samples": 10.5}, "samples must be a whole number"),
        ({"burn_percent": "1"}, "burn_percent must be a number"),
        ({"correction_days": 3}, "correction_days must be a list"),
        ({"correction_days": range(10**9)}, "up to 1,000 days"),
        ({"departure_covariance": np.eye(3)}, "must be 6 by 6"),
        ({"departure_covariance": np.tril(np.ones((6, 6)))}, "not symmetric"),
        ({"departure_covariance": 3 * np.eye(6) - 2}, "not positive semi-definite"),
        ({"departure_covariance": 100 * np.eye(6)}, "in metres"),
    ],
)
def test_bad_errors_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Navigation(**given)


def test_only_a_finished_solution_is_navigated(drifting):
    with pytest.raises(InputError, match="has gaps"):
        navigate(replace(drifting, status="draft"))
    with pytest.raises(InputError, match="must be a Solution"):
        navigate(drifting.trajectory)
