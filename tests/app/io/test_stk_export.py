"""STK ephemerides, read by the format's own rules, by us and by Orekit."""

import re
import shutil
from itertools import pairwise

import erfa
import numpy as np
import pytest
import spiceypy
from scipy.interpolate import BarycentricInterpolator, KroghInterpolator

import moonshoot


def parsed(path):
    """The keywords, the boundaries and the table, with SPICE turning the seconds into TDB."""
    head, table = path.read_text().split("\nEphemerisTimePosVel\n")
    keys = dict(re.findall(r"^([A-Z][a-z]\w+) (.+)$", head, re.MULTILINE))
    rows = np.loadtxt(table.splitlines()[:-1])
    boundaries = np.array(re.findall(r"^[\d.]+$", head, re.MULTILINE), dtype=float)
    tai = spiceypy.unitim(spiceypy.str2et(keys["ScenarioEpoch"] + " UTC"), "TDB", "TAI")
    times = np.array([spiceypy.unitim(tai + seconds, "TAI", "TDB") for seconds in rows[:, 0]])
    return keys, boundaries, rows, times


@pytest.mark.parametrize("source", ["path", "oem"])
def test_the_stated_polynomial_is_within_20_m_between_the_records(
    design, source, between_records, tmp_path
):
    moonshoot.export(getattr(design, source), file := tmp_path / "a.e")
    keys, boundaries, rows, times = parsed(file)
    assert file.read_text().startswith("stk.v.11.0\n")
    assert int(keys.pop("NumberOfEphemerisPoints")) == len(rows)
    assert re.fullmatch(
        r"\d\d [A-Z][a-z]{2} \d{4} \d\d:\d\d:\d\d\.\d{6}", keys.pop("ScenarioEpoch")
    )
    assert keys == {
        "InterpolationMethod": "Lagrange",
        "InterpolationSamplesM1": "7",
        "CentralBody": "Earth",
        "CoordinateSystem": "J2000",
        "DistanceUnit": "Kilometers",
    }
    cuts = [0, *(1 + np.flatnonzero(np.diff(rows[:, 0]) == 0)), len(rows)]
    assert boundaries.tolist() == [*rows[cuts[:-1], 0], rows[-1, 0]]
    assert times[cuts[:-1]] == pytest.approx([s.times[0] for s in design.path.segments], abs=2e-6)
    assert min(np.diff(cuts)) >= 8

    wanted = between_records(design.path)
    for time, state in zip(wanted, design.path.states_at(wanted), strict=True):
        first, last = next((a, b) for a, b in pairwise(cuts) if time <= times[b - 1])
        # A program may centre its eight records one place to either side.
        for before in (3, 4, 5):
            row = np.clip(np.searchsorted(times, time) - before, first, last - 8)
            polynomial = BarycentricInterpolator(
                times[row : row + 8] - time, rows[row : row + 8, 1:4]
            )
            assert np.linalg.norm(polynomial(0) - state[:3]) < 0.02
        # Orekit fits the velocities too.
        hermite = KroghInterpolator(
            (times[row : row + 8] - time).repeat(2), rows[row : row + 8, 1:].reshape(16, 3)
        )
        assert np.linalg.norm(hermite(0) - state[:3]) < 0.02


def test_it_reads_back_with_its_burns_forces_and_thrust(design, between_records, tmp_path):
    moonshoot.export(design.oem, file := tmp_path / "a.e")
    for time in between_records(design.path)[::17]:
        found = moonshoot.read_state(file, moonshoot.Epoch(time)).position_km
        assert np.linalg.norm(found - design.path.states_at(time)[:3]) < 0.02
    verdict = moonshoot.verify(file)
    assert verdict.flyable
    assert verdict.burns_m_s == pytest.approx(moonshoot.verify(design.oem).burns_m_s, abs=1e-6)


def test_the_seconds_run_through_a_leap_second(designs, tmp_path):
    path = designs["low"].path
    moonshoot.export(path, tmp_path / "a.e")
    keys, boundaries, _, _ = parsed(tmp_path / "a.e")
    assert keys["ScenarioEpoch"] == "31 Dec 2016 23:00:00.123456"
    # The calendar shows the first burn 5,599 s later, at 00:33:19.
    assert moonshoot.Epoch(path.impulses[0].time).iso("UTC") == "2017-01-01T00:33:19.123"
    assert boundaries[1] == pytest.approx(5600, abs=1e-5)

    moonshoot.export(part := path.between("2016-12-31T23:59:60.5", path.end_time), tmp_path / "b.e")
    keys, _, _, times = parsed(tmp_path / "b.e")
    assert keys["ScenarioEpoch"] == "31 Dec 2016 23:59:59.500000"
    assert times[0] == pytest.approx(part.start_time, abs=1e-6)


def test_a_boundary_with_a_single_record_is_not_interpolated_across(designs, tmp_path):
    moonshoot.export(designs["powered"].oem, file := tmp_path / "a.e")
    lines = [line for line in file.read_text().splitlines() if line]
    once = [line for line, before in zip(lines, ["", *lines], strict=False) if line != before]
    assert len(once) == len(lines) - 3
    file.write_text("\n".join(once))
    assert moonshoot.verify(file).flyable


def test_a_thrust_that_is_not_stated_is_still_found(designs, tmp_path):
    moonshoot.export(designs["powered"].oem, file := tmp_path / "a.e")
    file.write_text(re.sub("#.*", "", file.read_text()))
    found = np.sum([jump.vector_m_s for jump in moonshoot.read_jumps(file)], axis=0)
    (stated,) = moonshoot.read_jumps(designs["powered"].oem)
    assert found == pytest.approx(stated.vector_m_s, abs=1)


def test_orekit_reads_it_within_20_m(design, between_records, tmp_path):
    orekit = pytest.importorskip("orekit_jpype")
    if not shutil.which("java"):
        pytest.skip("Orekit needs Java")
    orekit.initVM()
    from java.util import ArrayList, EnumMap
    from org.orekit.data import DataSource
    from org.orekit.files.stk import STKEphemerisFile, STKEphemerisFileParser
    from org.orekit.frames import FramesFactory
    from org.orekit.time import AbsoluteDate, DateComponents, DateTimeComponents, OffsetModel
    from org.orekit.time import TimeScales as Scales

    leaps = ArrayList()
    for year, month, seconds in erfa.leap_seconds.get().tolist():
        if year >= 1972:
            leaps.add(OffsetModel(DateComponents(year, month, 1), int(seconds)))
    scales, frame = Scales.of(leaps, lambda *_: ArrayList()), FramesFactory.getEME2000()
    frames = EnumMap(STKEphemerisFile.STKCoordinateSystem)
    frames.put(STKEphemerisFile.STKCoordinateSystem.J2000, frame)

    moonshoot.export(design.oem, file := tmp_path / "a.e")
    read = STKEphemerisFileParser("a", 3.986e14, scales.getUTC(), frames).parse(
        DataSource(str(file))
    )
    satellite = read.getSatellites().get("a")
    assert satellite.getSegments().size() == len(design.path.segments)
    flight, wanted = satellite.getPropagator(), between_records(design.path)
    for time, state in zip(wanted.tolist(), design.path.states_at(wanted), strict=True):
        date = AbsoluteDate(
            DateTimeComponents(DateTimeComponents(2000, 1, 1, 12, 0, 0.0), time), scales.getTDB()
        )
        assert np.linalg.norm(flight.getPosition(date, frame).toArray() - 1e3 * state[:3]) < 20
