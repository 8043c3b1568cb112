"""Station-keeping, against what theory requires and the costs in docs/validation.md."""

import math
from dataclasses import replace

import pytest

import moonshoot
from moonshoot import CR3BP, HaloOrbit, Navigation, Problem, Stay, navigate

# Zhang's knowledge: 1 km and 1 cm/s as three standard deviations.
PUBLISHED = Navigation(knowledge_km=1 / 3, knowledge_m_s=0.01 / 3, cutoff_hours=0, samples=100)


def staying(orbit, model=None):
    problem = Problem(Stay(orbit, revolutions=1), model=model)
    return problem.solve(orbit.guess(problem.model, 0.0 if model else "2027-03-01", 1))


@pytest.fixture(scope="module")
def on_the_nrho():
    return staying(HaloOrbit("L2", "south", 6.56))


def test_a_year_on_the_nrho_costs_what_its_knowledge_requires(on_the_nrho):
    # The ARTEMIS team's 0.1 km and 0.1 cm/s, as one standard deviation.
    artemis = replace(PUBLISHED, knowledge_km=0.1, knowledge_m_s=0.001)
    finer, coarser = (navigate(on_the_nrho, errors) for errors in (artemis, PUBLISHED))
    for budget in (finer, coarser):
        assert (budget._kept.law, budget.keeping_lost) == ("x-axis crossing", 0)
    # So near the orbit the motion is linear, and so the cost is in proportion to the errors.
    assert finer.keeping_m_s_year == pytest.approx(0.3 * coarser.keeping_m_s_year, rel=0.03)
    # Each revolution's burn takes out, along one direction, all of a fresh normal error in the
    # estimated velocity. The mean size of that error is sigma sqrt(2 / pi).
    least = 365.25 / 6.56 * PUBLISHED.knowledge_m_s * math.sqrt(2 / math.pi)
    # With this knowledge, Zhang's regulator burns three times as often and spends 1.63 m/s.
    assert least < coarser.keeping_m_s_year < 1.63


def test_an_orbit_that_no_coast_follows_for_long_is_kept_over_its_stay():
    orbit = HaloOrbit("L2", "south", 9.8)
    problem = Problem(Stay(orbit, tolerance_km=8000))
    budget = navigate(problem.solve(orbit.guess(problem.model, "2029-05-03", 3.4)), PUBLISHED)
    assert budget.keeping_lost == 0
    assert 0 < budget.keeping_m_s_year < 3


def test_an_unstable_halo_is_kept_for_about_what_zhang_found():
    budget = navigate(staying(HaloOrbit("L2", "south", 14.58)), PUBLISHED)
    assert (budget._kept.law, budget.keeping_lost) == ("regulator", 0)
    assert 1.25 / 2 < budget.keeping_m_s_year < 1.25 * 1.5


def test_the_rule_corrects_a_stay_that_the_users_schedule_leaves_out():
    orbit = HaloOrbit("L2", "south", 14)
    problem = Problem(Stay(orbit, revolutions=6), model=orbit.system)
    solution = problem.solve(orbit.guess(orbit.system, 0.0, 6))
    errors = replace(PUBLISHED, keeping_years=0)
    assert navigate(solution, replace(errors, correction_days=[])).lost == 0
    # One correction cannot hold so unstable an orbit, whose linear spread is then absurd.
    budget = navigate(solution, replace(errors, correction_days=[1]))
    assert budget.lost == 100
    moonshoot.plot_budget(budget)


def test_the_cost_is_in_proportion_to_the_errors_and_the_time():
    solution = staying(HaloOrbit("L2", "north", 13), CR3BP())
    budget = navigate(solution, PUBLISHED)
    more = replace(PUBLISHED, knowledge_km=1, knowledge_m_s=0.01, keeping_years=3)
    dearer = navigate(solution, more)
    assert dearer.keeping_m_s_year == pytest.approx(3 * budget.keeping_m_s_year, rel=0.1)
    assert dearer._lines[-2].mean_m_s == pytest.approx(3 * dearer.keeping_m_s_year)
    assert navigate(solution, replace(PUBLISHED, keeping_years=0)).keeping_m_s_year is None


@pytest.mark.parametrize("is_halo", [True, False])
def test_a_saved_solution_keeps_its_orbit(is_halo, tmp_path):
    orbit = HaloOrbit("L1", "north", 12, occurrence=2)
    orbit = orbit if is_halo else moonshoot.PeriodicOrbit(orbit.state, orbit.period)
    solution = staying(orbit, CR3BP())
    solution = replace(solution, terms=solution.terms._replace(wait_hours=30))
    moonshoot.save(solution, tmp_path / "kept.json")
    errors = replace(PUBLISHED, samples=10, keeping_years=0.2)
    assert str(navigate(moonshoot.load(tmp_path / "kept.json"), errors)) == str(
        navigate(solution, errors)
    )
