"""The JSON Schema of mission files, as an outside validator reads it."""

import json
import runpy
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner
from jsonschema import Draft7Validator

import moonshoot
from moonshoot.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def schema():
    printed = json.loads(CliRunner().invoke(main, ["schema"], catch_exceptions=False).stdout)
    Draft7Validator.check_schema(printed)
    return printed


def faults(schema, text):
    """An editor hands TOML's dates to its validator as text."""
    tables = json.loads(json.dumps(tomllib.loads(text), default=lambda date: date.isoformat()))
    return [error.message for error in Draft7Validator(schema).iter_errors(tables)]


def test_it_accepts_every_example_and_every_stored_file(schema):
    stored = (Path(__file__).parent / "pinned/missions_format_1").glob("*.toml")
    for text in [*map(moonshoot.example, moonshoot.examples()), *map(Path.read_text, stored)]:
        assert faults(schema, text) == []


def test_it_accepts_other_peoples_files(schema, outside_data):
    paths = list(outside_data.parent.glob("cases/*.toml"))
    assert paths
    for path in paths:
        assert faults(schema, path.read_text()) == []


def test_it_rejects_every_key_misspelt(schema):
    for name in "cubesat", "lunar-orbit", "phasing-window", "tess", "saturn-titan", "orion-return":
        lines = moonshoot.example(name).splitlines()
        for number, line in enumerate(lines):
            if line[:1].isalpha():
                assert faults(
                    schema, "\n".join([*lines[:number], f"x{line}", *lines[number + 1 :]])
                )


@pytest.mark.parametrize(
    ("name", "old", "new", "is_sound"),
    [
        ("capstone", '"south"', '"South"', True),
        ("capstone", '"rideshare"', '"Rideshare"', True),
        ("capstone", '"2022-07-14T00:11:30 TDB"', "2022-07-14T00:11:30Z", True),
        ("capstone", 'family = "halo"', "", True),
        ("capstone", "format = 1", 'kernels = "own.bsp"', True),
        ("capstone", "[limits]", "[search]\nforward_legs = 1e5\n[limits]", True),
        ("crew-to-nrho", '["2027-06-01", "2027-06-30"]', "[2027-06-01, 2027-06-30]", True),
        ("capstone", "[limits]", "[search]\nflybys = 5000\n[limits]", False),
        ("capstone", "[limits]", "[flyby]\nwindow = [1, 2]\n[limits]", False),
        ("capstone", '"halo"', '"lunar-orbit"', False),
        ("capstone", "= 150", "= 1101", False),
        ("capstone", "= 150", '= "150"', False),
        ("orion-return", '"entry"', '"escape"', False),
        ("orion-return", 'family = "entry"', "", False),
        ("lunar-orbit", "altitude_km = 100", "period_days = 7", False),
    ],
)
def test_it_goes_by_the_kind_and_the_family(schema, name, old, new, is_sound):
    text = moonshoot.example(name)
    assert old in text
    assert (faults(schema, text.replace(old, new)) == []) == is_sound


def test_a_file_makes_a_rendezvous_and_a_sweep_of_states_a_departure(schema):
    assert not faults(schema, 'kind = "transfer"\n[departure]\nfile = "a"\n[target]\nfile = "b"')
    text = 'kind = "rideshare"\n[target]\npoint = "L2"\n'
    assert faults(schema, text) == ["'departure' is a required property"]
    assert not faults(schema, text + '[sweep]\nstates = "a.csv"')


def test_keys_have_the_defaults_and_limits_of_the_manual(schema):
    def help_of(table, key):
        return schema["properties"][table]["properties"][key]["description"]

    assert "Default 1,000. From 10 to 100,000." in help_of("navigation", "samples")
    assert "rideshare: Default 365. Above 0 and at most 1,100." in help_of("limits", "max_tof_days")
    assert "orbit-graph: Default 8. From 1 to 200." in help_of("search", "candidates")
    assert "From 0 to 120" in help_of("model", "moon_degree")
    assert "Default 1.3. From 0 to 2." in help_of("spacecraft", "reflectivity")


def test_the_manuals_tables_are_those_of_the_declarations():
    script = runpy.run_path(str(ROOT / "scripts/write_key_tables.py"))
    page = (ROOT / "docs/reference/mission-file.md").read_text()
    assert script["rewritten"](page) == page, "run scripts/write_key_tables.py"
