"""Every derivative of the flow against central differences."""

import numpy as np
import pytest

from moonshoot.dynamics import CR3BP, Bicircular, EphemerisModel, Flow, propagate_batch

DAY = 86400.0
HALO = [1.154, 0.01, -0.1377, 0.02, -0.2146, 0.01]


@pytest.fixture(params=["flyby", "backward", "cr3bp", "bicircular", "j2"])
def case(request, artemis):
    """A model, the eight inputs of an arc, and a small step in each."""
    if request.param in ("cr3bp", "bicircular"):
        model = CR3BP() if request.param == "cr3bp" else Bicircular()
        return model, np.array([*HALO, 0.3, 2.5]), np.full(8, 1e-6)
    if request.param == "j2":
        inputs = np.array([6700, 300, 900, -0.5, 6.5, 5.0, 7e8, 7e8 + 4000])
        steps = np.array([0.01] * 3 + [1e-5] * 3 + [2**-7, 2**-7])
        return EphemerisModel(j2=True, area_to_mass_m2_kg=0.1), inputs, steps
    start, days = artemis.epoch.tdb_s, 6 if request.param == "flyby" else -0.4
    steps = np.array([0.02] * 3 + [2e-7] * 3 + [2**-6, 2**-6])
    return EphemerisModel(), np.array([*artemis.vector, start, start + days * DAY]), steps


def flow(model, inputs):
    inputs = np.atleast_2d(inputs)
    return Flow(model, inputs[:, 6], inputs[:, :6], inputs[:, 7])


def test_first_derivatives(case):
    model, inputs, steps = case
    plus, minus = (
        propagate_batch(model, z[:, 6], z[:, :6], z[:, 7]).states
        for z in (inputs + np.diag(steps), inputs - np.diag(steps))
    )
    expected = (plus - minus).T / 2
    miss = np.abs(flow(model, inputs).jacobians[0] * steps - expected)
    # Position and velocity rows, each against the largest of its own column.
    sizes = np.abs(expected).reshape(2, 3, 8).max(axis=1).repeat(3, axis=0)
    assert (miss / sizes).max() < 1e-4


@pytest.mark.parametrize("component", range(6))
def test_second_derivatives(case, component):
    model, inputs, steps = case
    weights, steps = np.eye(6)[component], 8 * steps
    plus, minus = (flow(model, inputs + sign * np.diag(steps)).jacobians for sign in (1, -1))
    expected = weights @ (plus - minus) / 2 * steps
    hessian = flow(model, inputs).hessians(weights)[0] * np.outer(steps, steps)
    # Against each row's largest entry, so that the small ones by the end time count too.
    assert (np.abs(hessian - expected).max(axis=1) / np.abs(expected).max(axis=1)).max() < 1e-4


def test_the_state_matches_the_batch_propagators(case):
    model, inputs, _ = case
    alone = propagate_batch(model, inputs[6], inputs[:6], inputs[7]).states
    assert flow(model, inputs).states == pytest.approx(alone, rel=1e-10)


def test_the_transition_matrix_is_symplectic(artemis):
    start = artemis.epoch.tdb_s
    matrix = Flow(EphemerisModel(), start, artemis.vector, start + 10 * DAY).jacobians[0, :, :6]
    scale = np.repeat([1, 1e-5], 3)
    matrix = matrix * scale / scale[:, None]
    form = np.kron([[0, 1], [-1, 0]], np.eye(3))
    assert matrix.T @ form @ matrix == pytest.approx(form, abs=1e-6)


def test_a_stalled_arc_is_nan_and_spares_the_next():
    states = [[7000, 0, 0, -1, 0, 0], [7000, 0, 0, 0, 7.5, 0]]
    jacobians = Flow(EphemerisModel(("earth",)), 0, states, 3000).jacobians
    assert np.isnan(jacobians[0]).all()
    assert np.isfinite(jacobians[1]).all()


def halos(count):
    return HALO + np.random.default_rng(0).normal(scale=1e-3, size=(count, 6))


@pytest.mark.parametrize(("count", "span"), [(3, 2.0), (300, 2.0), (200, 6.0)])
def test_a_hessian_does_not_depend_on_what_the_tape_holds(count, span):
    """The tape has the batch's own steps, another batch's, or too many to hold."""
    states, weights = halos(count), np.arange(1.0, 7.0)
    first = Flow(CR3BP(), 0, states, span, threads=1)
    replayed = first.hessians(weights)
    Flow(CR3BP(), 0, states[::-1], span, threads=1)
    assert np.array_equal(first.hessians(weights), replayed)
    assert np.array_equal(Flow(CR3BP(), 0, states[-1], span).hessians(weights)[0], replayed[-1])


def test_a_hessian_is_symmetric_and_converges_with_the_tolerance():
    rough, fine = (
        Flow(CR3BP(), 0, halos(4), 3.2, tolerance=tolerance).hessians(np.arange(1.0, 7.0))
        for tolerance in (1e-10, 1e-15)
    )
    sizes = np.abs(fine).max(axis=(1, 2), keepdims=True)
    assert (np.abs(fine - fine.mT) / sizes).max() < 1e-12
    assert (np.abs(rough - fine) / sizes).max() < 1e-6


def test_changing_the_final_states_leaves_the_derivatives():
    changed, kept = Flow(CR3BP(), 0, HALO, 1.0), Flow(CR3BP(), 0, HALO, 1.0)
    changed.states[:, 3:] += 1
    assert np.array_equal(changed.jacobians, kept.jacobians)


@pytest.mark.parametrize("model", [CR3BP(), Bicircular(), EphemerisModel()])
def test_the_gradients_series_gives_what_dual_numbers_give(model, artemis):
    """With a thrust, even one of zero, the derivatives are carried through the recurrence."""
    random, count = np.random.default_rng(1), 21
    start, state, span = (0.3, HALO, 2.0)
    if isinstance(model, EphemerisModel):
        start, state, span = artemis.epoch.tdb_s, artemis.vector, 3 * DAY
    ends = start + span * np.append(random.uniform(-0.1, 1, count - 1), 0)
    arcs = model, start, state * random.normal(1, 1e-3, (count, 6)), ends
    weights = random.normal(size=(count, 6))
    lanes, duals = Flow(*arcs), Flow(*arcs, _thrusts=np.zeros((count, 5)))
    for ours, theirs in (
        (lanes.jacobians, duals.jacobians),
        (lanes.hessians(weights), duals.hessians(weights)),
    ):
        assert (np.abs(ours - theirs) / np.abs(theirs).max(axis=0)).max() < 1e-9
