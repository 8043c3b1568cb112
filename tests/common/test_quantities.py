"""A number with a unit is converted or refused, at every door of the public API."""

import inspect
import re
from importlib import import_module

import numpy as np
import pint
import pytest
from astropy import units
from astropy.table import Column

import moonshoot
from moonshoot import Conic, InputError, State

LAYERS = "", ".dynamics", ".initial_guess", ".optim", ".problems"
# Only moonshoot builds these.
RESULTS = {"Arcs", "Campaign", "Flight", "GraphRoute", "Lifetimes", "LoopSequence", "Moment"}
RESULTS |= {"Optimum", "Plan", "Primer", "Results", "Solution", "Verdict", "Context", "Leg", "Spec"}
PINT = pint.UnitRegistry()


def doors():
    """Each public function, constructor and method, with each argument that takes real numbers."""
    modules = [import_module(f"moonshoot{layer}") for layer in LAYERS]
    things = {name: getattr(module, name) for module in modules for name in module.__all__}
    for name, thing in things.items():
        # Only moonshoot calls the methods of these two, and with plain numbers.
        calls = {name: thing} if name not in ("Dynamics", "Target") else {}
        if calls and inspect.isclass(thing):
            members = inspect.getmembers(thing, lambda m: inspect.isroutine(m) and callable(m))
            seam = vars(things["Target"]) if issubclass(thing, things["Target"]) else ()
            calls = {
                f"{name}.{k}": member for k, member in members if k[0] != "_" and k not in seam
            }
            if not (name in RESULTS or issubclass(thing, tuple | BaseException)):
                calls[name] = thing.__init__
        for label, call in calls.items():
            if (getattr(call, "__module__", None) or "").startswith("moonshoot"):
                for key, parameter in inspect.signature(call).parameters.items():
                    if (
                        re.search("float|Array|Window", str(parameter.annotation))
                        and key != "progress"
                    ):
                        yield label, call, key


@pytest.mark.parametrize("kelvins", [np.ones(6) * units.K, [[1 * PINT.K]]], ids=["astropy", "pint"])
def test_no_argument_drops_a_unit(kelvins):
    found = list(doors())
    assert len(found) > 250
    for label, call, key in found:
        with pytest.raises(InputError, match=f"^{key} .* quantity in [kK]"):
            call(**{key: kelvins})
            pytest.fail(f"{label} took {key} in kelvins")


@pytest.mark.parametrize(
    "quantity", [units.Quantity, PINT.Quantity, lambda v, unit: Column(v, unit=unit)]
)
def test_a_state_in_other_units(quantity):
    state = State("2027-01-01", quantity([0, 42_164e3, 0], "m"), quantity([3600, 0, 0], "km/hour"))
    assert state.vector == pytest.approx([0, 42_164, 0, 1, 0, 0])


@pytest.mark.parametrize("quantity", [units.Quantity, PINT.Quantity])
def test_scalars_lists_and_mappings(quantity):
    orbit = Conic("moon", quantity(1e5, "m"), inclination_deg=quantity(np.pi / 2, "rad"))
    assert (orbit.altitude_km, orbit.inclination_deg) == pytest.approx((100, 90))
    state = State("2027-01-01", [quantity(7e6, "m"), 0, quantity(1, "km")], [0, 7.5, 0])
    assert state.position_km == pytest.approx((7000, 0, 1))
    coast = moonshoot.Coast(max_days=quantity(12, "hour"))
    problem = moonshoot.Problem(coast, min_altitude_km={"moon": quantity(5e4, "m")})
    assert (coast.max_days, problem.min_altitude_km["moon"]) == pytest.approx((0.5, 50))
    halo = moonshoot.HaloOrbit("L2", "south", 14)
    assert (halo.states_at(quantity([0.5], "")) == halo.states_at([0.5])).all()
    with pytest.raises(InputError, match="state takes plain numbers"):
        moonshoot.propagate(moonshoot.TwoBody(), 0, quantity(state.vector, "m"), 100)


def test_numpys_dates_are_no_seconds():
    with pytest.raises(InputError, match="not NumPy's datetime64"):
        moonshoot.dynamics.body_states("moon", np.array(["2027-01-01"], "datetime64[s]"))
