"""Burns, overlaps and jumps in files: every view of a file gives the path that was written."""

import csv
import json
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp

import moonshoot
from moonshoot import EphemerisModel, Epoch, Trajectory, read_jumps, read_state, read_trajectory
from moonshoot.dynamics import body_states
from moonshoot.io.formats import read

MODEL, START = EphemerisModel(), 8.6e8
CRUISE = np.array([200_000, 30_000, -20_000, 0.3, 1.1, 0.4])
KEYS = {"OBJECT_NAME": "P", "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "TDB"}
AXES = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"


def date(time):
    return spiceypy.timout(time, "YYYY-MM-DDTHR:MN:SC.###### ::TDB ::RND")


def numbers(state, between=" "):
    return between.join(map(repr, np.asarray(state).tolist()))


def as_oem(parts, extra=None):
    text = "CCSDS_OEM_VERS = 2.0\n"
    for (times, states), more in zip(parts, extra or [{}] * len(parts), strict=True):
        meta = "".join(f"{key} = {value}\n" for key, value in (KEYS | more).items())
        rows = "".join(f"{date(t)} {numbers(x)}\n" for t, x in zip(times, states, strict=True))
        text += f"META_START\n{meta}META_STOP\n{rows}"
    return text


def as_lagrange_oem(parts):
    return as_oem(parts, [{"INTERPOLATION": "LAGRANGE"}] * len(parts))


def as_xml(parts):
    def tags(keys, values):
        return "".join(f"<{k}>{v}</{k}>" for k, v in zip(keys, values, strict=True))

    text = ""
    for times, states in parts:
        rows = (tags(["EPOCH", *AXES], [date(t), *x]) for t, x in zip(times, states, strict=True))
        data = "".join(f"<stateVector>{row}</stateVector>\n" for row in rows)
        meta = tags(KEYS, KEYS.values())
        text += f"<segment><metadata>{meta}</metadata><data>{data}</data></segment>"
    return f"<ndm><oem><body>{text}</body></oem></ndm>"


def rows_of(parts):
    return [row for times, states in parts for row in zip(times, states, strict=True)]


def as_csv(parts):
    head = "# centre: Moon\n# frame: ICRF\nepoch_tdb,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s\n"
    offsets = ((t, x - spiceypy.spkgeo(301, t, "J2000", 399)[0]) for t, x in rows_of(parts))
    return head + "".join(f"{date(t)},{numbers(1e3 * x, ',')}\n" for t, x in offsets)


def as_stk(parts):
    zero = spiceypy.unitim(spiceypy.str2et("2027-04-01"), "TDB", "TAI")
    rows = (
        f"{spiceypy.unitim(t, 'TDB', 'TAI') - zero!r} {numbers(1e3 * x)}\n"
        for t, x in rows_of(parts)
    )
    return (
        "stk.v.12.0\nBEGIN Ephemeris\nScenarioEpoch 1 Apr 2027 00:00:00.0\nCoordinateSystem J2000\n"
        f"InterpolationMethod Lagrange\nEphemerisTimePosVel\n{''.join(rows)}END Ephemeris\n"
    )


def as_gmat(parts):
    head = "P.TAIModJulian " + " ".join(f"P.EarthMJ2000Eq.{v}{a}" for v in ("", "V") for a in "XYZ")
    days = [spiceypy.unitim(t, "TDB", "TAI") / 86400 + 21545 for t, _ in rows_of(parts)]
    rows = (f"\n{d!r}   {numbers(x)}" for d, (_, x) in zip(days, rows_of(parts), strict=True))
    return head + "".join(rows)


def as_horizons(parts):
    rows = (
        f"0, {spiceypy.timout(t, 'YYYY-Mon-DD HR:MN:SC.###### ::TDB ::RND')}, {numbers(x, ', ')},\n"
        for t, x in rows_of(parts)
    )
    return (
        "Center body name: Earth (399)\nOutput units : KM-S\nReference frame : ICRF\n*****\n"
        f"JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,\n*****\n$$SOE\n{''.join(rows)}$$EOE\n"
    )


def write_spk(path, parts):
    handle = spiceypy.spkopn(str(path), "test", 0)
    for times, states in parts:
        degree, where = min(7, 2 * len(times) - 1), (-9, 399, "J2000", times[0], times[-1], "P")
        spiceypy.spkw13(handle, *where, degree, len(times), np.array(states), np.array(times))
    spiceypy.spkcls(handle)


def spice_states(path, times, body=-999):
    spiceypy.furnsh(str(path))
    try:
        return np.array([spiceypy.spkgeo(body, time, "J2000", 399)[0] for time in times])
    finally:
        spiceypy.unload(str(path))


def views(path, times):
    """The states that the reader, the guess and each export give. SPICE reads the SPK."""
    found = {"trajectory": read_trajectory(path).states_at(times)}
    files = [path, *(path.with_name(f"out.{suffix}") for suffix in ("oem", "csv"))]
    for out in (*files[1:], path.with_name("out.bsp")):
        moonshoot.export(path, out, overwrite=True)
    for file in files:
        found[file.name] = np.array(list(map(read(file).state_at, times)))
    return found | {"spk": spice_states(path.with_name("out.bsp"), times)}


def assert_views(path, times, expected, km=0.05):
    for name, states in views(path, times).items():
        assert np.linalg.norm((states - expected)[:, :3], axis=1).max() < km, name


def with_burns(state, ends, burns, model=MODEL):
    coasts = []
    for (start, end), burn in zip(pairwise(ends), [*burns, np.zeros(3)], strict=True):
        coasts += moonshoot.propagate(model, start, state, end).segments
        state = coasts[-1].states[-1] + np.pad(burn, (3, 0))
    return Trajectory(model, coasts)


def random_flight(seed):
    """A cruise, a transfer orbit or a lunar orbit, with one to three burns, and times to sample."""
    random = np.random.default_rng(seed)
    start = round(START + random.uniform(0, 3e7), 3)
    lunar = body_states("moon", start) + np.array([4000, 0, 0, 0, 0.3, 1.1])
    state, step = [(CRUISE, 3600), ([8000, 0, 0, 0, 8.5, 3], 200), (lunar, 300)][seed % 3]
    times = (start + np.cumsum([0, *step * random.uniform(0.5, 1.5, 40)])).round(3)
    rows = np.sort(random.choice(np.arange(0, 40, 3), random.integers(1, 4), replace=False))
    moments = (times[rows] + np.diff(times)[rows] * random.uniform(0.01, 0.99, len(rows))).round(3)
    burns = random.normal(size=(len(rows), 3)) * 10 ** random.uniform(-3.5, -1.3, (len(rows), 1))
    model = EphemerisModel(j2=bool(seed % 2))
    return with_burns(state, [start, *moments, times[-1]], burns, model), times


def declared(path, times):
    ends = [segment.times[[0, -1]] for segment in path.segments]
    grids = [np.union1d(pair, times[(times > pair[0]) & (times < pair[1])]) for pair in ends]
    coasts = (Trajectory(path.model, [segment]) for segment in path.segments)
    return [(grid, coast.states_at(grid)) for grid, coast in zip(grids, coasts, strict=True)]


WRITERS = [as_oem, as_lagrange_oem, as_xml, as_csv, as_stk, as_gmat, as_horizons]


@pytest.mark.parametrize("is_declared", [True, False], ids=["declared", "within a segment"])
@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
def test_random_flights_with_burns_come_back(tmp_path, writer, is_declared):
    for seed in 6 * WRITERS.index(writer) + np.arange(6):
        path, times = random_flight(seed)
        parts = declared(path, times) if is_declared else [(times, path.states_at(times))]
        (file := tmp_path / "file").write_text(writer(parts))
        beside = [burn.time + lag for burn in path.impulses for lag in (-1.0, 1.0)]
        probes = np.append(np.random.default_rng(seed).uniform(*times[[0, -1]], 40), beside)
        assert_views(file, probes, path.states_at(probes))
        for found, burn in zip(read_jumps(file), path.impulses, strict=True):
            assert found.epoch.tdb_s == pytest.approx(burn.time, abs=0.1)
            assert found.vector_m_s == pytest.approx(1e3 * burn.dv, abs=1e-3)
        # The file may hide its burns from `verify`. Its export declares them.
        assert moonshoot.verify(file, path.model).flyable == is_declared
        assert len(moonshoot.verify(tmp_path / "out.oem").burns_m_s) == len(path.impulses)


@pytest.mark.parametrize("seed", range(3))
def test_random_flights_in_an_spk_come_back(tmp_path, seed):
    path, times = random_flight(seed)
    write_spk(file := tmp_path / "a.bsp", declared(path, np.linspace(*times[[0, -1]], 300)))
    assert_views(file, times[1:-1] + 7, path.states_at(times[1:-1] + 7))


@pytest.mark.parametrize("before_burn", [True, False])
@pytest.mark.parametrize("row", [1, 5, 9])
def test_a_burn_at_a_records_own_time(tmp_path, row, before_burn):
    times = START + 1800.0 * np.arange(11)
    path = with_burns(CRUISE, times[[0, row, -1]], [[0.01, 0.02, 0]])
    states = path.states_at(times, before_burn=before_burn)
    (file := tmp_path / "a.oem").write_text(as_lagrange_oem([(times, states)]))
    probes = np.linspace(*times[[0, -1]], 77)
    assert_views(file, probes, path.states_at(probes))
    assert read_state(file, Epoch(times[row])).vector == pytest.approx(states[row], abs=1e-9)
    verdict = moonshoot.verify(tmp_path / "out.oem")
    assert (verdict.flyable, verdict.burns_m_s) == (True, pytest.approx([500**0.5], abs=1e-3))


@pytest.mark.parametrize(("seconds", "km_s2"), [(400, 1e-3), (100, 1e-3), (9000, 1e-6)])
def test_a_finite_burn_that_spans_records(tmp_path, seconds, km_s2):
    ignition, push = 1000.0, km_s2 * np.array([0.6, 0.8, 0])

    def rates(t, x):
        return [*x[3:], *(push - 398600.435507 * x[:3] / np.linalg.norm(x[:3]) ** 3)]

    # So far out and for so short a time, the Moon and the Sun add the same to a burn as to a coast.
    coast = moonshoot.propagate(MODEL, START, CRUISE, START + 12_000)
    lit, span = coast.states_at(START + ignition), (0, seconds)
    options = {"dense_output": True, "rtol": 1e-12, "atol": 1e-12}
    burning = solve_ivp(rates, span, lit, **options).sol
    push = 0 * push
    idle = solve_ivp(rates, span, lit, **options).sol
    cut_off = coast.states_at(end := START + ignition + seconds) + burning(seconds) - idle(seconds)
    after = moonshoot.propagate(MODEL, end, cut_off, START + 12_000)

    def truth(times):
        since = (times - START - ignition).clip(*span)
        before = coast.states_at(times) + (burning(since) - idle(since)).T
        return np.where((times > end)[:, None], after.states_at(times.clip(min=end)), before)

    times, probes = START + np.arange(0, 12_001, 120.0), START + np.arange(5, 12_000, 37.0)
    (file := tmp_path / "a.oem").write_text(as_lagrange_oem([(times, truth(times))]))
    assert_views(file, probes, truth(probes))
    moonshoot.export(file, tmp_path / "burns.csv", burns=True)
    (row,) = csv.DictReader((tmp_path / "burns.csv").read_text().splitlines())
    assert float(row["dv_m_s"]) == pytest.approx(1e3 * km_s2 * seconds, rel=1e-3)
    assert float(row["day"]) * 86400 == pytest.approx(ignition + seconds / 2, abs=2)


def test_forces_that_we_lack_and_rounding_are_no_burns(tmp_path):
    sunlit = EphemerisModel(j2=True, area_to_mass_m2_kg=0.05)
    for state, step, digits in ((CRUISE, 43_200.0, 9), ([7000, 0, 0, 0, 7, 3], 60.0, 3)):
        times = START + step * np.arange(60)
        states = moonshoot.propagate(sunlit, START, state, times[-1]).states_at(times)
        rounded = np.hstack([states[:, :3].round(digits), states[:, 3:].round(digits + 3)])
        (tmp_path / "a.oem").write_text(as_oem([(times, rounded)]))
        assert read_jumps(tmp_path / "a.oem") == []


def test_a_jump_in_position_is_split_at_and_told(tmp_path, command):
    times = START + 600.0 * np.arange(20)
    states = moonshoot.propagate(MODEL, START, CRUISE, times[-1]).states_at(times)
    moved = moonshoot.propagate(MODEL, times[9], states[9] + [3, 4, 0, 0, 0, 0], times[-1])
    states[9:] = moved.states_at(times[9:])
    (file := tmp_path / "a.oem").write_text(as_oem([(times, states)]))
    (jump,) = read_jumps(file)
    assert (jump.start.tdb_s, jump.stop.tdb_s, jump.is_burn) == (*times[8:10], False)
    assert jump.gap_km == pytest.approx(5, abs=1e-3)
    with pytest.warns(UserWarning, match="a jump of 5.000 km between"):
        assert_views(file, times[9:-1] + 100, moved.states_at(times[9:-1] + 100))
    assert f"COMMENT The source has {jump}" in (tmp_path / "out.oem").read_text()
    assert command("jumps", file).stdout == f"{jump}\n"
    for time, is_told in ((times[8] + 1, True), (times[8], False), (times[9] + 1, False)):
        result = command("state", file, "--at", f"{date(time)} TDB")
        assert json.loads(result.stdout)
        assert result.stderr.startswith("Warning: ") == is_told


@pytest.mark.parametrize("handover", [6 * 3600, 6 * 3600 + 777.5])
@pytest.mark.parametrize("order", [1, -1])
def test_usable_spans_decide_an_overlap_in_every_view(tmp_path, handover, order):
    path = with_burns(CRUISE, [START, burn := START + handover, START + 43_200], [[0, 0.05, 0]])
    grids = START + np.arange(0, 28_801, 1800.0), START + np.arange(14_400, 43_201, 1800.0)
    coasts = (Trajectory(MODEL, [segment]) for segment in path.segments)
    parts = [(t, c.spanning(*t[[0, -1]]).states_at(t)) for t, c in zip(grids, coasts, strict=True)]
    spans = [{"USEABLE_STOP_TIME": date(burn)}, {"USEABLE_START_TIME": date(burn)}]
    (file := tmp_path / "a.oem").write_text(as_oem(parts[::order], spans[::order]))
    probes = START + np.linspace(0, 43_200, 50)
    assert_views(file, probes, path.states_at(probes))
    verdict = moonshoot.verify(file)
    assert (verdict.flyable, verdict.burns_m_s) == (True, pytest.approx([50]))
    assert verdict.days == pytest.approx(0.5)


def test_a_later_segment_of_an_spk_wins_only_while_it_lasts(tmp_path):
    parts = []
    for first, last, aside in ((0, 86_400, 0), (20_000, 50_000, 7), (30_000, 35_000, -9)):
        times = np.linspace(START + first, START + last, 30)
        flight = moonshoot.propagate(MODEL, START, CRUISE + aside * np.eye(6)[2], times[-1])
        parts.append((times, flight.states_at(times)))
    write_spk(file := tmp_path / "a.bsp", parts)
    probes = START + np.linspace(1, 86_399, 80)
    with pytest.warns(UserWarning, match="the largest of 4"):
        assert_views(file, probes, spice_states(file, probes, -9))
    assert moonshoot.verify(file).days == pytest.approx(1)


def test_an_oem_keeps_its_comments_and_its_usable_span(tmp_path):
    model = EphemerisModel(j2=True, area_to_mass_m2_kg=0.02)
    moonshoot.export(moonshoot.propagate(model, START, CRUISE, START + 9e4), tmp_path / "a.oem")
    usable = f"USEABLE_START_TIME = {date(START + 600)}\n"
    text = (tmp_path / "a.oem").read_text().replace("META_STOP", f"{usable}META_STOP\nCOMMENT Mine")
    (tmp_path / "a.oem").write_text(text)
    moonshoot.export(tmp_path / "a.oem", tmp_path / "b.oem")
    copy = (tmp_path / "b.oem").read_text()
    comments = [[s for s in each.splitlines() if s.startswith("COMMENT")] for each in (text, copy)]
    assert comments[0] == comments[1]
    assert "J2" in copy and "solar pressure" in copy and usable in copy


def test_export_and_verify_may_be_told_what_a_file_leaves_out(command):
    path, times = random_flight(0)
    Path("a.csv").write_text(as_csv(declared(path, times)).replace("# centre: Moon", ""))
    assert "does not name its centre" in command("verify", "a.csv").stderr
    assert command("verify", "a.csv", "--centre", "moon").exit_code == 0
    assert command("export", "a.csv", "a.oem", "--centre", "moon").exit_code == 0
    assert read_state("a.oem").vector == pytest.approx(CRUISE)


@pytest.mark.parametrize(
    ("name", "burns_m_s"),
    [
        # As flown: the outbound flyby, the insertion, the departure and the return flyby.
        ("artemis1_orion_as_flown.oem", [179.6, 110.6, 138.5, 293.3]),
        ("flown/artemis2_2026-04-04_to_EI.oem", None),
    ],
)
def test_the_artemis_files_agree_with_their_exports(outside_data, tmp_path, name, burns_m_s):
    (file := tmp_path / "a.oem").write_bytes((outside_data / name).read_bytes())
    (records,), jumps = read(file).declared(), read_jumps(file)
    rows = np.searchsorted(records.times, [jump.epoch.tdb_s for jump in jumps])
    rows = np.union1d((rows[:, None] + np.arange(-3, 3)).ravel(), np.arange(0, 9999, 50))
    rows = rows[(rows > 0) & (rows < len(records.times) - 1)]
    between = records.times[rows] + 0.37 * np.diff(records.times)[rows]
    expected = np.vstack([records.states[rows], list(map(read(file).state_at, between))])
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert_views(file, np.append(records.times[rows], between), expected)
    large = [jump.dv_m_s for jump in jumps if jump.is_burn and jump.dv_m_s > 100]
    assert large == pytest.approx(burns_m_s, abs=1.5) if burns_m_s else len(large) == 1


@pytest.mark.parametrize(
    ("name", "clock", "position_km"),
    [
        ("burn_in_segment.oem", "02:13:20", [202107.579, 38767.466, -16771.013]),
        ("useable_span.oem", "05:00:00", [203902.197, 49533.222, -12665.687]),
        *(
            (name, "02:30:00", [202320.422, 39838.147, -16363.631])
            for name in ("stk.e", "gmat_report.txt", "blank_in_covariance.oem", "ndm_wrapped.xml")
        ),
    ],
)
def test_files_made_by_an_outside_integrator(outside_data, tmp_path, name, clock, position_km):
    (file := tmp_path / name).write_bytes((outside_data.parent / "cases" / name).read_bytes())
    times = [spiceypy.str2et(f"2027-04-10 {clock} TDB")]
    assert_views(file, times, np.array([[*position_km, 0, 0, 0]]), km=0.002)


def test_a_lone_state_is_a_trajectory_of_one_instant(tmp_path, refusal):
    date, state = "2027-04-10T00:00:00 TDB", [2e5, 3e4, -2e4, 0.3, 1.2, 0.4]
    (file := tmp_path / "one.csv").write_text(
        f"epoch,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,centre,frame\n{date},"
        f"{','.join(map(str, state))},Earth,EME2000\n"
    )
    assert moonshoot.read_trajectory(file).states_at(date) == pytest.approx(state)
    for suffix in ("oem", "csv", "bsp"):
        moonshoot.export(file, out := tmp_path / f"out.{suffix}")
        assert moonshoot.read_state(out, date).vector == pytest.approx(state, abs=1e-4)
    text = moonshoot.example("capstone") + '[search]\nguess = "FILE"\n'
    assert "one epoch only" in refusal(text, "FILE", "one.csv")
