"""Phases and targets of a user's own, and what a solve tells of itself."""

import logging
import math

import casadi
import numpy as np
import pytest

import moonshoot
from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    InputError,
    NoSolution,
    Problem,
    Stay,
    TwoBody,
)
from moonshoot.dynamics import Apoapsis
from moonshoot.optim import Condition, PathLimit, Probe
from moonshoot.problems import Orbiting, Phase, Target

MODEL, GM, EARTH_KM = TwoBody(), 398600.435507, 6378.1366
LOW, HIGH = Conic("earth", 300, inclination_deg=0), Conic("earth", 20_000, inclination_deg=0)
GUESS = Conic("earth", 300, 19_000, inclination_deg=0).coast(MODEL, 0.5)


class Wait(Phase):
    """No dataclass, and with no name."""

    takes_time = True

    def __init__(self, days):
        self.days = days

    def add_to(self, plan):
        plan.event()
        plan.limit_days(plan.label, plan.here, plan.here + 1, self.days, self.days)
        plan.coast()


class Circle(Target):
    def __init__(self, radius_km):
        self.radius_km = radius_km

    def check(self, model):
        if self.radius_km < EARTH_KM:
            raise InputError("it is underground")

    def constrain(self, plan, time):
        orbit = Orbiting(plan, "earth")
        orbit.at_apsis()
        orbit.bound("radius", lambda r, v: casadi.norm_2(r), self.radius_km, "km")
        orbit.bound("speed", lambda r, v: casadi.norm_2(v), math.sqrt(GM / self.radius_km), "km/s")


class Parked(Circle):
    def stay(self, revolutions, min_days, tolerance_km, name):
        return Wait(min_days)


def transfer(start=LOW, middle=None, end=HIGH, **burn):
    phases = Departure(start), Burn(**burn), middle or Coast(), Burn(**burn), Arrival(end)
    return Problem(*phases, model=MODEL)


def test_a_phase_of_ones_own_takes_time_and_nests():
    problem = Problem(transfer(middle=Wait(0.12)), Coast(min_days=0.01, max_days=0.01))
    assert "Wait()" in str(problem)
    first, second = transfer(middle=Wait(0.12)).solve(GUESS).burns
    assert second.day - first.day == pytest.approx(0.12, abs=1e-9)


def test_a_target_of_ones_own_serves_at_both_ends():
    low, high = EARTH_KM + 300, EARTH_KM + 20_000
    hohmann = sum(
        abs(math.sqrt(2 * GM * b / a / (a + b)) - math.sqrt(GM / a))
        for a, b in ((low, high), (high, low))
    )
    solution = transfer(Circle(low), end=Circle(high)).solve(GUESS)
    assert solution.dv_total_m_s == pytest.approx(1e3 * hohmann, abs=0.01)
    with pytest.raises(InputError, match=r"phase 5 \(Arrival\): it is underground"):
        transfer(end=Circle(100))


class Aimed(Circle):
    ending = "orbit"

    def stand_in(self, model):
        return Conic("earth", 0.97 * self.radius_km - EARTH_KM)


def test_a_target_with_a_stand_in_is_searched_for_and_navigated_to():
    with pytest.raises(InputError, match="give it a stand_in"):
        transfer(end=Circle(EARTH_KM + 20_000)).solve()
    solution = transfer(end=Aimed(EARTH_KM + 20_000)).solve()
    usual = transfer().solve(GUESS)
    assert solution.dv_total_m_s == pytest.approx(usual.dv_total_m_s, abs=0.01)
    errors = moonshoot.Navigation(samples=200, departure_km=1, burn_percent=0.1, burn_deg=0.05)
    own, built_in = (moonshoot.navigate(each, errors, workers=1) for each in (solution, usual))
    assert own.lost == 0
    assert own.dv99_m_s - own.nominal_m_s == pytest.approx(
        built_in.dv99_m_s - built_in.nominal_m_s, rel=0.3
    )


class Ceiling(PathLimit):
    def __init__(self, radius_km):
        self.radius_km = radius_km

    def breach(self, path):
        highest = np.linalg.norm(path.states_at(path.sample_times(50))[:, :3], axis=1).max()
        return f"it rises to {highest:,.0f} km" if highest > self.radius_km + 1 else ""

    def probes(self, path):
        def radius(point):
            return casadi.norm_2(point.position)

        def climb(point):
            return casadi.dot(point.position, point.velocity) / radius(point)

        for time in path.find(Apoapsis("earth")).times:
            below = Condition("the ceiling", (0,), radius, upper=self.radius_km, unit="km")
            yield Probe([time], [below, Condition("an apogee", (0,), climb, 0, 0)])


def test_a_limit_of_ones_own_holds_between_the_events():
    """The second burn is as late as it can be, which is on the highest ellipse that is allowed.

    It crosses its target, since the conditions of a touch at the perigee would repeat each other.
    """
    phases = Departure(LOW.state(MODEL)), Burn(tangential=True), Coast(), Burn()
    guess = Conic("earth", 300, 25_000, inclination_deg=0).coast(MODEL, 0.9)
    problem = Problem(
        *phases,
        Arrival(Conic("earth", 8000, inclination_deg=0)),
        model=MODEL,
        minimise=lambda flight: -flight.tof_days,
        max_tof_days=0.4,
        limits=[Ceiling(EARTH_KM + 20_000)],
    )
    axis = EARTH_KM + 10_150
    anomaly = 2 * math.pi - math.acos(2150 / 9850)
    seconds = (anomaly - 9850 / axis * math.sin(anomaly)) * math.sqrt(axis**3 / GM)
    assert problem.solve(guess).tof_days == pytest.approx(seconds / 86_400, rel=1e-4)
    with pytest.raises(InputError, match="limits must be a list of PathLimits"):
        problem.replace(limits=[3])


def test_a_target_says_what_staying_on_it_means():
    with pytest.raises(InputError, match="a Circle cannot be stayed on"):
        Problem(Stay(Circle(7000)), model=MODEL)
    orbit = Parked(EARTH_KM + 300)
    problem = Problem(Departure(orbit), Stay(orbit, min_days=0.05), model=MODEL)
    assert problem.solve(LOW.coast(MODEL, 0.7)).tof_days == pytest.approx(0.05)


def test_a_solution_tells_its_stages_and_keeps_them(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "moonshoot"):
        solution = transfer().solve(GUESS)
    stages = solution.stages
    assert (stages[0].name, stages[-1].name) == ("descent", "polish")
    assert stages[-1].smoothing_m_s < stages[0].smoothing_m_s / 100
    assert stages[-1].dv_m_s == pytest.approx(solution.dv_total_m_s)
    assert sum(max(stage.iterations, 1) for stage in stages) == solution.iterations
    assert [text[:20] for text in caplog.messages] == [str(stage)[:20] for stage in stages]
    moonshoot.save(solution, tmp_path / "a.json")
    assert moonshoot.load(tmp_path / "a.json").stages == stages


def test_ipopts_iterations_are_logged_on_request_and_never_printed(caplog, capfd):
    with caplog.at_level(logging.DEBUG, "moonshoot"):
        solution = transfer().solve(GUESS)
    rows = [text.split() for text in caplog.messages if text.split()[1].isdigit()]
    assert len(rows) >= solution.iterations
    assert float(rows[-1][3]) < 1e-8, "the last violation"
    assert capfd.readouterr() == ("", "")


def test_a_failure_names_what_is_most_violated():
    with pytest.raises(NoSolution) as caught:
        transfer(max_dv_m_s=100).solve(GUESS)
    failure = caught.value
    assert 1 <= len(failure.violations) <= 3
    assert all("phase " in text and text in str(failure) for text in failure.violations)
    assert not all(stage.converged for stage in failure.last_iterate.stages)


class Above(Phase):
    """It does not ask for an event first."""

    def __init__(self, quantity, km):
        self.quantity, self.km = quantity, km

    def add_to(self, plan):
        Orbiting(plan, "earth").bound("radius", self.quantity, self.km, "km")


def test_a_constraint_after_a_coast_is_on_its_end():
    far = Above(lambda r, v: casadi.norm_2(r), 20_000)
    solution = Problem(Departure(LOW), Burn(), Coast(), far, model=MODEL).solve(GUESS)
    end = solution.trajectory.states_at(solution.trajectory.end_time)
    assert math.hypot(*end[:3]) == pytest.approx(20_000)


def test_a_mistake_in_an_expression_names_its_constraint():
    far = Above(lambda r, v: math.sqrt(r[0] ** 2), 20_000)
    with pytest.raises(InputError, match=r"the radius of phase 4 \(Above\): .* not math.sin"):
        Problem(Departure(LOW), Burn(), Coast(), far, model=MODEL).solve(GUESS)
