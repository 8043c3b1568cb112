"""A key that would change nothing is refused or gets a warning, by `run` and by `check` alike."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import moonshoot
from moonshoot.files import Sweep, load_mission, read_mission_file

OEM = "trajectory_format_1.oem"
GRAPH = {
    "kind": "orbit-graph",
    "start": {"state": [0.8, 0, 0, 0, 0.3, 0]},
    "goal": {"state": [1.2, 0, 0, 0, -0.4, 0]},
}
HALO = {"family": "halo", "point": "L2", "branch": "south", "period_days": 6.56}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).parent / "pinned" / OEM, tmp_path)


def written(name, **changes):
    """An example or the graph above, with more keys. A table that is None is left out."""
    tables = dict(GRAPH) if name == "graph" else tomllib.loads(moonshoot.example(name))
    lines = [f"kind = {json.dumps(tables.pop('kind'))}"]
    for table, keys in (tables | changes).items():
        if isinstance(keys, dict):
            keys = keys if table == "start" else tables.get(table, {}) | keys
            lines += [f"[{table}]", *(f'"{key}" = {json.dumps(keys[key])}' for key in keys)]
    Path("m.toml").write_text("\n".join(lines))
    return "m.toml"


def as_sweep(path):
    return Sweep(read_mission_file(path))


def assert_refused(path, *words, by=load_mission):
    """`run` begins with `load_mission`, and `campaign` with a `Sweep`."""
    with pytest.raises(moonshoot.InputError) as refusal:
        by(path)
    message = str(refusal.value).removeprefix(f"{path}: ")
    assert all(word in message for word in words), message
    assert moonshoot.check(path).mistakes == (message,)


@pytest.mark.parametrize(
    "name", ["crew-to-nrho", "capstone", "lunar-orbit", "phasing-window", "tess", "graph"]
)
def test_no_kind_corrects_before_its_first_burn_is_allowed(name):
    limits = {"first_burn_after_hours": 7.2}
    path = written(name, limits=limits, navigation={"correction_days": [2, 0.29]})
    assert_refused(path, "day 0.29", "first_burn_after_hours is 7.2")
    path = written(name, limits=limits, navigation={"correction_days": [2, 0.3]})
    assert moonshoot.check(path).mistakes == ()


@pytest.mark.parametrize(
    ("name", "table", "keys", "words"),
    [
        ("lunar-orbit", "navigation", {"correction_days": [0.5]}, "first_burn_after_hours is 24"),
        ("lunar-orbit", "navigation", {"correction_days": [2, 900]}, "max_tof_days"),
        ("graph", "navigation", {"correction_days": [2, 900]}, "max_tof_days"),
        ("capstone", "navigation", {"correction_days": [2, 2.2], "cutoff_hours": 6}, "cutoff"),
        ("capstone", "navigation", {"correction_days": [2, 3], "spacing_hours": 48}, "spacing"),
    ],
)
def test_a_correction_that_no_flight_could_make_is_refused(name, table, keys, words):
    assert_refused(written(name, **{table: keys}), words)


@pytest.mark.parametrize(
    ("name", "tables", "idle"),
    [
        ("tess", {"navigation": {"correction_days": [2], "optimise": True}}, "optimise"),
        ("lunar-orbit", {"navigation": {"keeping_years": 2}}, "keeping_years"),
        ("graph", {"navigation": {"keeping_years": 2}}, "keeping_years"),
        ("capstone", {"spacecraft": {"mass_kg": 25, "reflectivity": 1.8}}, "reflectivity"),
        ("capstone", {"model": {"earth_degree": 8, "j2": False}}, "j2"),
        ("capstone", {"model": {"earth_degree": 1, "j2": True}}, "j2"),
        ("capstone", {"search": {"guess": OEM, "effort": 3}}, "effort"),
        ("capstone", {"search": {"guess": OEM, "forward_legs": 9, "solutions": 1}}, "forward_legs"),
        ("graph", {"limits": {"max_tof_days": 20, "within_days": [10, 30]}}, "within_days"),
        ("graph", {"search": {"grid_arcs": 0, "crossings": 4}}, "crossings"),
        ("graph", {"start": HALO, "limits": {"first_burn_after_hours": 5}}, "after_hours"),
    ],
)
def test_a_key_with_nothing_to_act_on_gets_a_warning_and_the_file_opens(name, tables, idle):
    path = written(name, **tables)
    with pytest.warns(UserWarning, match=f"no use for .*{idle}, as"):
        load_mission(path)
    with pytest.warns(UserWarning, match=f"no use for .*{idle}, as"):
        assert moonshoot.check(path).mistakes == ()


@pytest.mark.filterwarnings("error")
def test_the_same_keys_pass_where_they_act():
    navigation = {"correction_days": [2, 380], "optimise": True, "keeping_years": 2}
    craft, model = (
        {"mass_kg": 25, "area_m2": 1, "reflectivity": 1.8},
        {"earth_degree": 8, "j2": True},
    )
    path = written("capstone", navigation=navigation, spacecraft=craft, model=model)
    assert moonshoot.check(path).mistakes == ()


def test_swept_states_leave_no_use_for_a_departure():
    with pytest.warns(UserWarning, match=r"no use for \[departure\] epoch, position_km"):
        as_sweep(written("capstone", sweep={"states": OEM}))
    path = written("capstone", departure=None, sweep={"states": OEM})
    text = Path(path).read_text()
    Path(path).write_text(f'{text}\n[departure]\nepoch = "2027-01-01T06:00"')
    assert_refused(path, "[departure] takes no epoch", by=as_sweep)
    Path(path).write_text(f'{text}\n[departure]\ncentre = "earth"')
    assert moonshoot.check(path).mistakes == ()
