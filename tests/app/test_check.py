"""`check` against what `run` and `campaign` themselves refuse."""

import json
import math
import os
import random
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import moonshoot
from moonshoot.common import Key
from moonshoot.files import check, form_of, load_mission
from moonshoot.files._tables import VIAS
from moonshoot.files._unflown import HALO_DAYS

PINNED = Path(__file__).parent / "pinned"
OEM = "trajectory_format_1.oem"
NRHO = '[target]\npoint = "L2"\nbranch = "south"\nperiod_days = 6.56\n'
FROM_FILE = f'kind = "rideshare"\n[departure]\nfile = "{OEM}"\n{NRHO}'
# For the others, `run` follows a whole family of orbits before it can refuse anything.
QUICK = [name for name in moonshoot.examples() if name not in ("lyapunov-dro", "sun-earth-l2")]
SPOILT = {name: moonshoot.example(name) for name in QUICK}
ODD_VALUES = (
    "x",
    True,
    -1,
    0,
    0.5,
    2,
    30,
    3000,
    [],
    [1, 2],
    "2031-03-01",
    ["2027-06-01", "2027-06-02"],
)
# Each is wrong whatever the other keys are.
ANYWHERE = [
    ("limits", "max_tof_days", -3),
    ("limits", "first_burn_after_hours", "soon"),
    ("limits", "min_moon_altitude_km", -1),
    ("limits", "max_eclipse_hours", 0),
    ("limits", "colour", 1),
    ("search", "effort", 0),
    ("search", "seed", -1),
    ("search", "candidates", 10**6),
    ("search", "efort", 2),
    ("model", "earth_degree", 999),
    ("model", "moon_degree", -1),
    ("model", "j2", "yes"),
    ("navigation", "samples", 2),
    ("navigation", "burn_deg", 90),
    ("navigation", "knowledge_km", -1),
]
# Each is wrong in an example that has that key.
WHERE_GIVEN = [
    ("departure", "epoch", "yesterday"),
    ("departure", "position_km", [1e9, 0, 0]),
    ("departure", "velocity_km_s", [7000, 0, 0]),
    ("departure", "raan_deg", None),
    ("launch", "inclination_deg", 200),
    ("launch", "window", ["2027-06-09", "2027-06-01"]),
    ("launch", "longitude_deg", 999),
    ("arrival", "window", ["2011-08-01"]),
    ("flyby", "window", ["2017-07-06", "never"]),
    ("target", "branch", "east"),
    ("target", "period_days", 40),
    ("target", "inclination_deg", -5),
    ("target", "flight_path_deg", 6),
    ("target", "resonance", 7),
    ("start", "point", None),
    ("system", "mass_ratio", 0.7),
    ("spacecraft", "mass_kg", -1),
    ("spacecraft", "isp_s", 0),
    ("spacecraft", "thrust_n", True),
    ("limits", "lifetime_years", 99),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(PINNED / OEM, tmp_path)


def written(text):
    Path("m.toml").write_text(text)
    return "m.toml"


def mutated(name, changes):
    """An example with those keys set, or with None left out."""
    tables = tomllib.loads(moonshoot.example(name))
    for table, key, value in changes:
        tables.setdefault(table, {})[key] = value
    return saved(tables)


def saved(tables):
    named = [(f"[{name}]", keys) for name, keys in tables.items() if isinstance(keys, dict)]
    named += [("[[via]]", keys) for keys in tables.get("via", ())]
    lines = [f"{k} = {json.dumps(v)}" for k, v in tables.items() if not isinstance(v, dict | list)]
    for heading, keys in named:
        lines += [heading, *(f'"{k}" = {json.dumps(v)}' for k, v in keys.items() if v is not None)]
    return written("\n".join(lines))


def refusal_of(path):
    try:
        load_mission(path)
    except moonshoot.InputError as error:
        return str(error).removeprefix(f"{path}: ")
    return None


@pytest.mark.parametrize("name", QUICK)
def test_independent_mistakes_each_get_the_message_that_run_gives_for_it_alone(name):
    tables, draw = tomllib.loads(moonshoot.example(name)), random.Random(name)
    own = [change for change in WHERE_GIVEN if change[1] in tables.get(change[0], ())]
    changes = own + draw.sample(ANYWHERE, 4)
    alone = [refusal_of(mutated(name, [change])) for change in changes]
    assert None not in alone
    assert sorted(check(mutated(name, changes)).mistakes) == sorted(alone)


def spoilt(tables, form, draw):
    """One key is dropped, misspelt or moved, or gets a value that may or may not suit it."""
    table = draw.choice([name for name in form if name not in ("", "sweep")])
    keys = tables["via"][0] if table == "via" else tables.setdefault(table, {})
    key = draw.choice([*keys, *keys, *form[table]])
    old, declared = keys.pop(key, None), form[table].get(key, Key(""))
    bounds = [
        b + d for b in (declared.least, declared.most) if math.isfinite(b) for d in (-1, 0, 1)
    ]
    scaled = [old * factor for factor in (-1, 1e-3, 1e3)] if type(old) in (int, float) else []
    match draw.randrange(8):
        case 0:
            return
        case 1:
            keys[key[1:]] = 1 if old is None else old
        case 2:
            tables.setdefault(draw.choice(["limits", "search"]), {})[key] = old or 1
        # Other values of these would have `run` follow a whole family of orbits.
        case _ if re.match("period|jacobi|z_amp|mass_ratio|point|family|system|occ|state", key):
            keys[key] = draw.choice(["x", [1]])
        case _:
            keys[key] = draw.choice([*ODD_VALUES, *bounds, *bounds, *scaled, *scaled])


@pytest.mark.filterwarnings("ignore:there is no use")
@pytest.mark.parametrize("name", SPOILT)
def test_check_and_run_agree_on_spoilt_files(name, monkeypatch):
    class Searches(Exception):
        """`run` has accepted the file."""

    def designed(*_):
        raise Searches

    monkeypatch.setattr("moonshoot._run.designed", designed)
    draw, verdicts = random.Random(name), Counter()
    for _ in range(40):
        tables = tomllib.loads(SPOILT[name])
        form = form_of(tables["kind"], tables.get("target", {}).get("family", ""))
        if "via" in tables:
            form = form | {"via": VIAS[tables["via"][0]["family"]]}
        for _ in range(draw.choice([1, 1, 2, 3])):
            spoilt(tables, form, draw)
        found = check(path := saved(tables))
        try:
            moonshoot.run(path, workers=1)
        except Searches:
            assert found.mistakes == (), tables
            verdicts["accepted"] += 1
        except moonshoot.InputError as refusal:
            if hangs_on_a_shape(refusal, found):
                continue
            assert str(refusal).removeprefix(f"{path}: ") in found.mistakes, tables
            verdicts["refused"] += 1
    assert verdicts["accepted"] and verdicts["refused"] > 15


def hangs_on_a_shape(refusal, found):
    """The limits that are judged against a periodic orbit's shape, which takes a flight to find."""
    is_of_shape = refusal.key in ("min_moon_altitude_km", "min_earth_altitude_km", "max_tof_days")
    is_of_shape |= "tolerance_km must be positive and at most" in str(refusal)
    return is_of_shape and "the limits suit" in found.description


def test_a_mission_object_is_described():
    text = " ".join(str(check(load_mission("capstone")[1])).split())
    assert text.startswith("This Rideshare has no mistakes.")
    assert "at most 150 days the first" in text and "6.56-day southern L2 halo" in text


def test_a_key_is_not_taken_for_one_of_another_meaning():
    (mistake,) = check(mutated("phasing-window", [("launch", "latitude_deg", 28.5)])).mistakes
    assert "did you mean" not in mistake and "goes with kind" in mistake
    (mistake,) = check(mutated("capstone", [("limits", "max_burn_minutes", 5)])).mistakes
    assert "did you mean 'max_burn_hours'?" in mistake


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("capstone", "period_days", "perod_days"),
        ("capstone", "[limits]", "[limit]"),
        ("capstone", "[departure]", "[departur]"),
        ("capstone", "kind", "knd"),
        ("capstone", '"rideshare"', '"ridshare"'),
        ("capstone", '"halo"', '"lissajous"'),
        ("capstone", "= 6.56", "= 6,56"),
        ("capstone", "[limits]", "[limits"),
        ("capstone", "format = 1", "format = 2"),
        ("capstone", "2022-07-14", "2700-07-14"),
        ("capstone", "[limits]", '[search]\nguess = "a\\u0000"\n[limits]'),
        pytest.param("capstone", "[limits]", f"[search]\nseed = {10**400}\n[limits]", id="huge"),
        ("capstone", "[limits]", "[sweep]\nvalues = 3\n[limits]"),
        ("cubesat", "isp_s = 70", "isp_s = -70"),
        ("small-lunar-orbiter", "thrust_n = 22", "thrust_n = 0"),
        ("lunar-orbit", 'family = "lunar-orbit"', ""),
        ("orion-return", "family", "famly"),
        ("lyapunov-dro", 'family = "lyapunov"', ""),
        ("phasing-window", '"2011-06-15"', '"mid-June"'),
        ("phasing-window", "2011-08", "2011-05"),
        ("tess", "[flyby]", "[flyby]\nwindows = 1"),
    ],
)
def test_one_mistake_gives_one_message_and_none_of_its_consequences(name, old, new):
    text = moonshoot.example(name)
    assert old in text
    path = written(text.replace(old, new))
    assert check(path).mistakes == (refusal_of(path),)


def test_the_command_lists_the_mistakes_by_line(command):
    written(
        'kind = "rideshare"\nkernels = ["a.bsp", "b.bsp"]\n[departure]\nfile = "lost.oem"\n'
        f'{NRHO}[limit]\nmax_tof_days = 1,5\nmax_burn_hours = 1\n[search]\nguess = "m.toml"\n'
        '"\\u001b[2J" = 1\n'
    )
    result = command("check", "m.toml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("m.toml has 8 mistakes:") and "\x1b" not in result.stderr
    for line, words in [
        (2, "a.bsp: No such file"),
        (2, "b.bsp: No such file"),
        (4, "cannot read lost.oem"),
        (9, "did you mean 'limits'?"),
        (10, "not valid TOML"),
        (11, "max_burn_hours needs a spacecraft"),
        (13, "[search] guess: m.toml: it is in no known format"),
    ]:
        assert re.search(rf"line {line}: .*{re.escape(words)}", result.stderr)
    assert command("check", "no-such-example").exit_code == 2


def test_a_departure_s_elements_are_told_back(tmp_path):
    departure = """[departure]
epoch = 2028-05-10
periapsis_altitude_km = 400
apoapsis_altitude_km = 380_000
inclination_deg = 128.5
raan_deg = 10
argument_of_periapsis_deg = 150
true_anomaly_deg = 20
"""
    text = moonshoot.example("capstone")
    text = text[: text.index("[departure]")] + departure + text[text.index("[target]") :]
    (file := tmp_path / "m.toml").write_text(text)
    assert "a 400 x 380,000 km orbit at 128.5 degrees" in moonshoot.check(file).description


def test_an_allowance_may_have_an_empty_name():
    assert load_mission(mutated("tess", [("allowances_m_s", "", 5)]))[1].allowances_m_s[""] == 5


def test_a_flood_of_mistakes_is_cut_short():
    found = check(
        written(moonshoot.example("capstone") + "".join(f"k{n}=1\n" for n in range(5000)))
    )
    assert len(found.mistakes) == 100 and "The rest of the file" in str(found)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("cubesat", ["14-day southern L2 halo", "12 kg", "0.003 N", "300 km or more above the"]),
        ("small-lunar-orbiter", ["circular orbit 100 km above the Moon", "degree and order 50"]),
        ("phasing-window", ["the 10 dates from 2011-06-15", "200 days (default)", "(J2)"]),
        ("tess-month", ["2:1 lunar-resonant", "the 27 dates", "lasts for 4 years"]),
        ("saturn-titan", ["Saturn-Titan CR3BP", "1,000 km or more above Titan", "orbit closes"]),
        ("orion-return", ["entry 142 km up", "2022-11-30 18:00:00 UTC", "10,000 m/s (default)"]),
    ],
)
def test_a_sound_mission_is_told_in_words(command, name, phrases):
    result = command("check", name)
    assert result.exit_code == 0 and result.stdout.startswith(f"{name} has no mistakes.")
    assert [p for p in phrases if p not in " ".join(result.stdout.split())] == []


@pytest.mark.parametrize("point", HALO_DAYS)
def test_the_periods_of_halo_orbits_are_those_that_continuation_finds(point):
    path = mutated("capstone", [("target", "point", point), ("target", "period_days", 20)])
    message = refusal_of(path)
    assert "{} to {} days".format(*HALO_DAYS[point]) in message
    assert check(path).mistakes == (message,)


def test_a_state_between_two_records_is_the_one_that_run_starts_from():
    epoch = moonshoot.read_state(OEM).epoch.plus_days(0.013)
    path = written(FROM_FILE.replace("[target]", f'epoch = "{epoch}"\n[target]'))
    words, state = check(path).description, load_mission(path)[1].departure
    told = float(re.search(r"([\d,]+) km from the centre", words)[1].replace(",", ""))
    assert told == pytest.approx(sum(x * x for x in state.position_km) ** 0.5, abs=1.5)
    assert "the exact state between two records" in words
    path = written(FROM_FILE.replace("[target]", "epoch = 1999-01-01\n[target]"))
    assert check(path).mistakes == (refusal_of(path),)


def test_dates_are_held_to_the_files_own_kernels(other_planets):
    path = written(f'kernels = "{other_planets}"\n' + moonshoot.example("lunar-orbit"))
    assert "outside the other.bsp ephemeris" in "".join(check(path).mistakes)
    assert check("lunar-orbit").mistakes == ()


def test_a_sweep_is_counted_and_its_bad_cases_are_foretold():
    sweep = "[sweep]\ndates = [2027-06-01, 2027-06-15]\nstep_days = 7\n[sweep.values]\n"
    text = moonshoot.example("crew-to-nrho") + sweep
    found = check(written(text + "limits.max_tof_days = [-4, 5]"))
    assert found.mistakes == ()
    assert "a campaign of 6 cases" in found.description
    assert "3 of the 6 would be recorded as bad input" in found.description
    assert "at most 5 days" in found.description


@pytest.mark.parametrize(
    ("sweep", "count"),
    [
        ("", 1),
        ("dates = [2027-06-15, 2027-06-01]", 1),
        ("dates = [2027-06-01, 2127-06-01]", 1),
        ("dates = [2027-06-01, 2027-06-15]\nstep_days = 0", 1),
        ("step_days = 0\nvalues.limits.max_tof_days = [4]", 1),
        ("values.limits.max_tof_days = [-4, -5]", 1),
        ('values.limits.max_tof_days = [4, "five"]', 1),
        ('states = ["a.csv", "b.csv"]\nvalues.name = ["x"]\nvalues.search.efort = [1]', 4),
    ],
)
def test_what_a_campaign_refuses_is_a_mistake(sweep, count):
    path = written(f"{moonshoot.example('crew-to-nrho')}[sweep]\n{sweep}")
    with pytest.raises(moonshoot.InputError) as refusal:
        moonshoot.campaign(path, "out", workers=1)
    mistakes = check(path).mistakes
    assert str(refusal.value).removeprefix("m.toml: ") in mistakes and len(mistakes) == count


def test_nothing_is_compiled(tmp_path):
    text = Path(OEM).read_text()
    Path("lunar.oem").write_text(re.sub(r"CENTER_NAME *= *EARTH", "CENTER_NAME = MOON", text))
    epoch = moonshoot.read_state(OEM).epoch.plus_days(0.013)
    files = {
        "between": FROM_FILE.replace("[target]", f'epoch = "{epoch}"\n[target]') + "[navigation]",
        "states": f'kind = "rideshare"\n{NRHO}[sweep]\nstates = "lunar.oem"',
        "meeting": f'kind = "transfer"\n[departure]\nfile = "lunar.oem"\n[target]\nfile = "{OEM}"\n'
        f'[search]\nguess = "{OEM}"',
        "orbits": moonshoot.example("halo-nrho")
        + f'[search]\norbit_files = ["{PINNED / "orbits_format_1.json"}", "orbits.csv"]',
    }
    Path("orbits.csv").write_text("x,y,z,vx,vy,vz,period\n0.82,0,0,0,0.13,0,2.7\n")
    for name, text in files.items():
        Path(f"{name}.toml").write_text(text)
    script = (
        "import sys, moonshoot; from moonshoot.files import check\n"
        "for name in [*moonshoot.examples(), *sys.argv[1:]]: print(check(name).mistakes)"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, *(f"{name}.toml" for name in files)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == ["()"] * (len(moonshoot.examples()) + len(files)), result
    assert list(tmp_path.glob("cache/**/*.nb?")) == []
