"""A firing and the coast after it, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from moonshoot import CR3BP, Conic, EphemerisModel, Spacecraft, TwoBody
from moonshoot.optim.transcription import Rocket, engine_of

CRAFT = Spacecraft(210, thrust_n=22, isp_s=220)


def rocket_in(model, count):
    return Rocket(model, engine_of(CRAFT, model, np.inf), np.ones(count, dtype=bool))


def test_a_firing_is_full_thrust_until_the_rocket_equation_is_met():
    model, dv = TwoBody(), np.array([0.03, 0.08, -0.01])
    start, exhaust, mass = Conic("earth", 400).state(model), 220 * 9.80665, 210 * np.exp(-0.1)
    seconds = mass * (1 - np.exp(-1e3 * np.linalg.norm(dv) / exhaust)) * exhaust / 22

    def rates(t, x, newtons):
        push = newtons / 1e3 / x[6] * dv / np.linalg.norm(dv)
        gravity = -model.gm("earth") * x[:3] / np.linalg.norm(x[:3]) ** 3
        return [*x[3:6], *(gravity + push), -newtons / exhaust]

    state = [*start, mass]
    for span, newtons in (((0, seconds), 22), ((seconds, 3000), 0)):
        state = solve_ivp(rates, span, state, "DOP853", args=(newtons,), rtol=1e-13, atol=1e-13).y[
            :, -1
        ]
    arcs = np.zeros(1), np.array([[*start, 0.1]]), np.array([3000.0]), dv[None]
    rocket = rocket_in(model, 1)
    for end in (rocket.end_states(*arcs, 1e-14)[0], rocket.flow(*arcs).states[0]):
        assert end[:6] == pytest.approx(state[:6], abs=1e-4)
        assert 210 * np.exp(-end[6]) == pytest.approx(state[6], rel=1e-9)


@pytest.mark.parametrize("model", [EphemerisModel(moon_degree=20), CR3BP()], ids=["field", "cr3bp"])
@pytest.mark.parametrize("m_s", [40, 0.5])
def test_derivatives_agree_with_finite_differences(model, m_s):
    km, speed, second = 1 / model.length_unit_km, 1 / model.speed_unit_m_s, 1 / model.time_unit_s
    time = 8e8 * model.is_dated
    start = Conic("moon", 100, 4000, inclination_deg=70).state(model, time)
    inputs = np.array(
        [*start, 0.1, time, time + 1500 * second, *(m_s * speed * np.array([0.3, -0.9, 0.3]))]
    )
    steps = np.array(
        [0.01 * km] * 3
        + [0.01 * speed] * 3
        + [1e-3, *[second / 128] * 2]
        + [1e-3 * m_s * speed] * 3
    )
    rows = np.vstack([inputs, inputs + np.diag(steps), inputs - np.diag(steps)])
    rocket, arcs = rocket_in(model, len(rows)), (rows[:, 7], rows[:, :7], rows[:, 8], rows[:, 9:])
    weights = np.array([1 / km, -2 / km, 1 / km, 1 / speed, 0.5 / speed, -1 / speed, 30])
    flow, ends = rocket.flow(*arcs), rocket.end_states(*arcs, 1e-15) @ weights
    slopes = weights @ flow.jacobians * steps
    assert slopes[0] == pytest.approx((ends[1:13] - ends[13:]) / 2, rel=1e-4, abs=3e-6)
    hessian = flow.hessians(np.tile(weights, (len(rows), 1)))[0] * np.outer(steps, steps)
    assert hessian == pytest.approx((slopes[1:13] - slopes[13:]) / 2, rel=2e-3, abs=1e-10)
