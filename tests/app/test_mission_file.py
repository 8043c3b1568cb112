from pathlib import Path

import pytest

import moonshoot
from moonshoot.files import load_mission

EXAMPLE = moonshoot.example("artemis-rideshare")
POSITION = "[-150817.790, -32503.955, -1955.788]"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (POSITION, "[3000, 0, 0]", "[departure] position_km is inside the Earth"),
        (POSITION, "[-150817790, -32503955, -1955788]", "Is it in metres instead of km?"),
        (POSITION, "[nan, 0, 0]", "[departure] position_km must be a finite number, not nan"),
        (POSITION, "[1e5, 0]", "[departure] position_km must be three numbers, not 2"),
        ("2022-11-17", "2700-11-17", "usable from 1550 JAN 04 to 2650 JAN 21"),
        ("2022-11-17", "17/11/2022", "[departure] epoch: cannot read the date"),
        (
            "max_tof_days",
            "max_tof_day",
            "[limits] max_tof_day is not a known key; did you mean 'max_tof_days'?",
        ),
        ("period_days", "perod_days", "did you mean 'period_days'?"),
        ("[limits]", "[limit]", "did you mean 'limits'?"),
        ("[limits]", "", "[target] max_tof_days belongs under [limits]"),
        ('point = "L2"', "", "[target] point is missing"),
        ('"rideshare"', '"ridshare"', "kind must be 'rideshare', "),
        ('"EME2000"', '"RTN"', "[departure] the frame 'RTN' is not supported"),
        ("= 14.0", "= 40", "[target] period_days is 40.0, but L2 halo orbits"),
        ("= 365", '= "365"', "[limits] max_tof_days must be a valid number"),
        ("= 365", "= true", "[limits] max_tof_days must be a valid number"),
        ("= 365", "= -3", "max_tof_days must be above 0"),
        ("= 100", "= 60000", "min_moon_altitude_km is 60000"),
        ("format = 1", "format = 2", "reads format 1"),
        ("= 14.0", "= 14,0", "not valid TOML"),
        ("= 300", "= 300\n[search]\nforward_legs = 1e15", "forward_legs must be from 1"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(command, old, new, message):
    assert old in EXAMPLE
    Path("m.toml").write_text(EXAMPLE.replace(old, new))
    result = command("run", "m.toml")
    assert result.exit_code == 2
    assert result.stderr.startswith("Error: m.toml: ")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["m.toml"]


@pytest.mark.parametrize(
    "data",
    [
        EXAMPLE.encode("utf-8-sig"),
        EXAMPLE.encode("utf-16"),
        EXAMPLE.replace("\n", "\r\n").encode(),
        EXAMPLE.replace('"south"', '"South"').replace('"L2"', '"l2"').encode(),
        EXAMPLE.replace('"EME2000"', '"icrf"').replace("format = 1\n", "").encode(),
    ],
    ids=["mark", "utf-16", "windows", "case", "aliases"],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "m.toml").write_bytes(data)
    assert load_mission(tmp_path / "m.toml")[1] == load_mission("artemis-rideshare")[1]


@pytest.mark.parametrize("date", ["2022-11-17", "2022-11-17T00:00:00", "2022-11-17T02:00:00+02:00"])
def test_a_toml_date_is_utc(tmp_path, date):
    (tmp_path / "m.toml").write_text(EXAMPLE.replace('"2022-11-17T00:00:00 TDB"', date))
    assert (
        load_mission(tmp_path / "m.toml")[1].departure.epoch.iso("UTC") == "2022-11-17T00:00:00.000"
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"#" * 1_000_001, "limit of 1 MB"),
        (bytes(range(32)) * 9, "is not text"),
        (b"", "kind is missing"),
    ],
    ids=["large", "binary", "empty"],
)
def test_unreadable_files(tmp_path, data, message):
    (tmp_path / "m.toml").write_bytes(data)
    with pytest.raises(moonshoot.InputError, match=message):
        load_mission(tmp_path / "m.toml")


def test_every_example_loads_even_beside_a_folder_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in moonshoot.examples():
        Path(name).mkdir()
        assert load_mission(name)[0] == name


def test_a_comment_in_windows_1252(tmp_path):
    (tmp_path / "m.toml").write_bytes(b"# 28.5\xb0\n" + moonshoot.example("capstone").encode())
    assert load_mission(tmp_path / "m.toml")[1] == load_mission("capstone")[1]
