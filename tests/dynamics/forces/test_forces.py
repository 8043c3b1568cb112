"""A user's force, against SciPy, finite differences and the propagator's own recurrences."""

import math
import pickle
from dataclasses import dataclass

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import moonshoot
from moonshoot import Arrival, Burn, Coast, Conic, Departure, EphemerisModel, InputError
from moonshoot.dynamics import Flow, Force, Periapsis, body_states, propagate_batch
from moonshoot.dynamics.forces import Oblateness, SolarPressure

GM, START, SPAN = 398600.435507, 8.6e8, 20_000.0
STATES = np.array([[7000, 100, 2000, 0.5, 7.6, 1.5], [-9000, 4000, 500, -2.0, -5.5, 2.5]])


@dataclass(frozen=True)
class Given(Force):
    function: object

    def acceleration(self, craft):
        return self.function(craft)


def everything(time, r, v, moon_r, moon_v):
    """Every function that a force may use, of every input. CasADi's also take plain numbers."""
    c, s, t = casadi, casadi.norm_2(r), (time - START) / 3000
    x = c.sin(t) * c.cos(r[0] / 5000) + c.exp(-s / 9000) * v[0] + c.log(s / 4000) ** 2.5
    y = c.tan(r[2] / s) + c.asin(r[2] / s) * c.acos(v[2] / 20) + c.atan(v[1]) * c.tanh(t - 2)
    z = (s / 7000) ** (v[0] / 9) - moon_r[1] / 4e5 * moon_v[0] + 1 / (2 + t**2) + 2 * (-v[2])
    return 1e-6 * c.vertcat(x, y, z)


def of_craft(craft):
    return everything(craft.time, craft.position, craft.velocity, *craft.body("moon"))


MODEL = EphemerisModel(["earth", "moon"], forces=[Given(of_craft)])


def test_arcs_agree_with_scipy():
    def rates(t, x):
        moon, r = body_states("moon", START + t), x[:3]
        a = -GM * r / np.linalg.norm(r) ** 3
        for d in (r - moon[:3], moon[:3]):
            a -= 4902.800118 * d / np.linalg.norm(d) ** 3
        return [*x[3:], *(a + everything(START + t, r, x[3:], moon[:3], moon[3:]).full()[:, 0])]

    arcs = propagate_batch(MODEL, START, STATES, START + SPAN, events=[Periapsis("earth")])
    assert len(arcs.events[Periapsis("earth")].times) >= 3
    for start, end in zip(STATES, arcs.states, strict=True):
        flown = solve_ivp(rates, (0, SPAN), start, "DOP853", rtol=1e-13, atol=1e-12).y[:, -1]
        assert end == pytest.approx(flown, abs=1e-5)
    unforced = propagate_batch(EphemerisModel(["earth", "moon"]), START, STATES, START + SPAN)
    assert np.abs(arcs.states - unforced.states).max() > 10


def test_its_derivatives_follow():
    def flow(x):
        return Flow(MODEL, x[:, 6], x[:, :6], x[:, 7])

    inputs = np.column_stack([STATES, [START, START + 50], [START + 5000, START - 3000]])
    weights = np.random.default_rng(0).normal(size=(2, 6)) * [1, 1, 1, 1e3, 1e3, 1e3]
    steps = np.array([0.25] * 3 + [2.0**-12] * 3 + [0.25] * 2)
    pairs = [(flow(inputs + step), flow(inputs - step)) for step in np.diag(steps)]
    first = np.stack([(a.states - b.states) / 2 for a, b in pairs], axis=2)
    assert flow(inputs).jacobians * steps == pytest.approx(first, rel=1e-5, abs=1e-8)
    second = np.hstack([weights[:, None] @ (a.jacobians - b.jacobians) / 2 for a, b in pairs])
    hessians = flow(inputs).hessians(weights) * np.outer(steps, steps)
    assert hessians == pytest.approx(second * steps, abs=1e-5 * np.abs(hessians).max())


def test_our_own_forces_are_the_same_when_flown_as_a_users():
    fast = EphemerisModel(j2=True, area_to_mass_m2_kg=2.0, reflectivity=1.5)
    models = fast, EphemerisModel(forces=[Oblateness(), SolarPressure(3.0)])
    ours, theirs = (Flow(model, START, STATES, START + SPAN) for model in models)
    # The fast recurrence holds the pole still for half a day.
    assert theirs.states == pytest.approx(ours.states, abs=1e-4)
    exact, differenced = (flow.hessians(np.ones(6)) for flow in (ours, theirs))
    assert differenced == pytest.approx(exact, rel=1e-4, abs=1e-7 * np.abs(exact).max())


def test_a_solution_is_refined_into_it_and_says_so_in_its_file(tmp_path):
    low, high = (Conic("earth", km, inclination_deg=20) for km in (400, 3000))
    coarse = EphemerisModel(["earth", "moon"])
    problem = moonshoot.Problem(
        Departure(low), Burn(), Coast(), Burn(), Arrival(high), model=coarse
    )
    start = problem.solve(Conic("earth", 400, 3000, inclination_deg=20).coast(coarse, 0.5, START))
    pushed = EphemerisModel(coarse.bodies, forces=[Given(lambda craft: 1e-7 * craft.velocity)])
    solution = problem.refine(start, pushed)
    assert 0.5 < start.dv_total_m_s - solution.dv_total_m_s < 5
    moonshoot.export(solution, file := tmp_path / "a.oem")
    assert "COMMENT With the force Given" in file.read_text()
    assert moonshoot.verify(file, pushed).flyable
    with pytest.raises(InputError, match="is code"):
        moonshoot.save(solution, tmp_path / "a.json")
    none = pushed.blended(coarse, 0.0)
    ends = (propagate_batch(model, START, STATES, START + SPAN).states for model in (none, coarse))
    assert next(ends) == pytest.approx(next(ends), abs=1e-6)


def test_a_model_with_a_force_travels_to_a_worker():
    model = EphemerisModel(j2=False, forces=[Oblateness()])
    assert {pickle.loads(pickle.dumps(model))} == {model} != {EphemerisModel()}


def test_models_compare_by_what_their_forces_do():
    @dataclass
    class Push(Force):
        vector: np.ndarray

        def acceleration(self, craft):
            return self.vector

    a, b, c = (EphemerisModel(forces=[Push(np.full(3, size))]) for size in (1e-9, 1e-9, 2e-9))
    assert {a} == {b} != {c}


@pytest.mark.parametrize(
    ("force", "message"),
    [
        (Given, "an instance of a subclass of Force"),
        (Given(lambda craft: craft.position[:2]), "Given: an acceleration is three numbers"),
        (Given(lambda craft: [math.sin(craft.time), 0, 0]), "use casadi.sin"),
        (Given(lambda craft: [1, 0, 0] if craft.time > 0 else [0] * 3), "fails on CasADi symbols"),
        (Given(lambda craft: casadi.fabs(craft.velocity)), "must be smooth"),
        (Given(lambda craft: craft.body("mars")[0]), "no 'mars'"),
    ],
)
def test_a_force_that_cannot_be_flown_is_refused_at_once(force, message):
    with pytest.raises(InputError, match=message):
        EphemerisModel(forces=[force])
