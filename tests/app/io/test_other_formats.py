"""STK, GMAT, Earth-fixed states, elements and TLEs, against astropy, SPICE and a paper."""

import json
import re

import numpy as np
import pytest
import spiceypy
from astropy import coordinates, units
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import omm
from sgp4.api import Satrec

import moonshoot
from moonshoot import Epoch, InputError, State, read_state
from moonshoot.dynamics import from_frame, to_frame
from moonshoot.files import load_mission

GM_EARTH, GM_MOON = 398600.435507, 4902.800118
LOW = np.array([6503.514, 1239.647, -717.49, -0.87316, 8.74042, -4.191076])
DATE = "2022-12-18T14:28:15.117"
TIME = spiceypy.str2et(DATE)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "file").write_text(text)
        return tmp_path / "file"

    return save


def opm(**keys):
    usual = {"CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC", "EPOCH": DATE}
    return "CCSDS_OPM_VERS = 3.0\n" + "".join(f"{k} = {v}\n" for k, v in (usual | keys).items())


def departure(tmp_path, **keys):
    before, after = moonshoot.example("capstone").split("[target]")
    table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    text = f"{before.split('[departure]')[0]}[departure]\nepoch = '{DATE}'\n{table}[target]{after}"
    text = re.sub("min_earth_altitude_km.*", "", text) + "min_earth_altitude_km = 200\n"
    (tmp_path / "m.toml").write_text(text)
    return load_mission(tmp_path / "m.toml")[1].departure


def by_astropy(frame, date, state):
    when, (r, v) = Time(date, scale="utc"), np.reshape(state, (2, 3))
    motion = coordinates.CartesianDifferential(v * units.km / units.s)
    place = coordinates.CartesianRepresentation(r * units.km, differentials=motion)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        found = frame(place, obstime=when).transform_to(coordinates.GCRS(obstime=when))
    return np.append(found.cartesian.xyz.value, found.velocity.d_xyz.to_value("km/s"))


def assert_near(state, expected, km, km_s):
    misses = np.linalg.norm(np.reshape(state - expected, (2, 3)), axis=1)
    assert misses[0] < km and misses[1] < km_s


@pytest.mark.parametrize("date", [DATE, "1999-05-01T03:00", "2016-12-31T18:00", "2017-01-01T06:00"])
def test_the_itrf_agrees_with_astropy(date):
    state = State(date, LOW[:3], LOW[3:], frame="ITRF")
    assert_near(state.vector, by_astropy(coordinates.ITRS, date, LOW), 1e-4, 1e-6)
    assert to_frame("ITRF", state.epoch.tdb_s, state.vector) == pytest.approx(LOW, abs=1e-8)


def test_earth_fixed_states_come_in_by_every_door(saved, tmp_path):
    expected = by_astropy(coordinates.ITRS, DATE, LOW)
    numbers = dict(zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], LOW, strict=True))
    vectors = {"position_km": LOW[:3].tolist(), "velocity_km_s": LOW[3:].tolist()}
    handle = spiceypy.spkopn(spk := str(tmp_path / "a.bsp"), "test", 0)
    ends = [TIME, TIME + 1]
    spiceypy.spkw13(handle, -9, 399, "ITRF93", *ends, "P", 3, 2, [LOW, LOW], ends)
    spiceypy.spkcls(handle)
    for state in (
        read_state(saved(opm(REF_FRAME="ITRF-2014", **numbers))),
        read_state(saved(stk(LOW, CoordinateSystem="Fixed"))),
        read_state(saved(gmat("UTCGregorian", GREGORIAN, LOW, "EarthFixed."))),
        read_state(spk),
        departure(tmp_path, frame="ECEF", **vectors),
    ):
        assert_near(state.vector, expected, 1e-4, 1e-6)


@pytest.mark.parametrize("name", ["opm_g1.kvn", "opm_g3.kvn", "opm_g5.xml"])
def test_the_standards_earth_fixed_examples(outside_data, name):
    expected = by_astropy(coordinates.ITRS, f"{DATE}2", LOW)
    assert_near(read_state(outside_data / "ccsds" / name).vector, expected, 1e-4, 1e-6)


def test_beyond_the_measured_orientation_the_user_is_told():
    with pytest.warns(UserWarning, match="may be off by 70 m"):
        turned = from_frame("ITRF", 2e9, [7000, 0, 0, 0, 0, 0])
    assert np.linalg.norm(turned[3:]) == pytest.approx(7000 * 7.292115e-5, rel=1e-6)


ANGLE = st.floats(-360, 360)


@given(
    st.floats(7000, 1e5),
    st.floats(0.001, 0.97) | st.floats(1.01, 3),
    st.floats(0.1, 179.9),
    st.tuples(ANGLE, ANGLE, ANGLE),
    st.sampled_from([("earth", 399, GM_EARTH), ("moon", 301, GM_MOON)]),
)
def test_elements_agree_with_spice_both_ways(periapsis, e, inclination, angles, body):
    (centre, number, gm), axis = body, periapsis / (1 - e)
    radians = np.radians([inclination, *angles])
    offset = spiceypy.conics([periapsis, e, *radians, TIME, gm], TIME)
    expected = spiceypy.sxform("ECLIPJ2000", "J2000", 0) @ offset
    expected += spiceypy.spkgeo(number, TIME, "J2000", 399)[0]
    if np.linalg.norm(expected[:3]) > 4e6:
        return
    where = {"centre": centre, "frame": "ecliptic"}
    state = State.from_elements(
        DATE,
        semi_major_axis_km=axis,
        eccentricity=e,
        inclination_deg=inclination,
        raan_deg=angles[0],
        argument_of_periapsis_deg=angles[1],
        mean_anomaly_deg=angles[2],
        **where,
    )
    assert_near(state.vector, expected, 1e-5, 1e-8)
    found, theirs = state.elements(**where), spiceypy.oscltx(offset, TIME, gm)
    assert found[:2] == pytest.approx((axis, e), rel=1e-6)
    assert np.exp(1j * np.radians(found[2:])) == pytest.approx(np.exp(1j * theirs[[2, 3, 4, 8]]))


@pytest.mark.parametrize("velocity", [[0, 1, 0], [0, -1, 0], [0, 0.6, 0.8], [0.1, -1.1, 0]])
def test_circular_and_equatorial_orbits_have_elements_too(velocity):
    state = State(DATE, [9000, 0, 0], np.multiply(velocity, (GM_EARTH / 9000) ** 0.5))
    again = State.from_elements(DATE, **state.elements()._asdict())
    assert again.vector == pytest.approx(state.vector, abs=1e-7)


def test_a_transfer_orbit_as_a_launcher_quotes_it(saved, tmp_path, refusal):
    low, high = 6378.1366 + 250, 6378.1366 + 35_786
    e, angles = (high - low) / (high + low), np.radians([6, 120, 178, 10])
    expected = spiceypy.conics([low, e, *angles, TIME, GM_EARTH], TIME)
    keys = {"periapsis_altitude_km": 250, "apoapsis_altitude_km": 35_786, "mean_anomaly_deg": 10}
    keys |= {"inclination_deg": 6, "raan_deg": 120, "argument_of_periapsis_deg": 178}
    assert_near(departure(tmp_path, **keys).vector, expected, 1e-6, 1e-9)
    text = (tmp_path / "m.toml").read_text()
    assert "raan_deg is missing" in refusal(text, "raan_deg = 120", "")
    assert "one of true_anomaly_deg and" in refusal(text, "mean_anomaly_deg = 10", "")
    assert "give semi_major_axis_km and" in refusal(text, "raan", "eccentricity = 0.7\nraan")
    assert "elements need one of the frames" in refusal(text, "raan", "frame = 'ITRF'\nraan")
    assert "has position_km, so it takes no" in refusal(
        text, "raan", "position_km = [1, 2, 3]\nraan"
    )
    shape = {"SEMI_MAJOR_AXIS": f"{500 * (low + high)} [m]", "ECCENTRICITY": e, "INCLINATION": 6}
    message = opm(**shape, RA_OF_ASC_NODE="120 [deg]", ARG_OF_PERICENTER=178, MEAN_ANOMALY=10)
    assert_near(read_state(saved(message)).vector, expected, 1e-6, 1e-9)
    with pytest.raises(InputError, match="a hyperbola's negative"):
        read_state(saved(message.replace(str(e), "1.2")))


@pytest.mark.parametrize("is_labelled", [True, False])
def test_a_horizons_table_of_elements(saved, is_labelled):
    state = spiceypy.conics([2000, 0.3, 1, 2, 3, 0.5, 0, 4902.8], 0)
    anomaly = np.degrees(spiceypy.oscltx(state, 0, 4902.8)[8])
    record = " EC= 0.3 QR= 2000 IN= {}\n OM= {} W = {} Tp= 1\n N = 1 MA= 1 TA= {}\n A = 1\n".format(
        *np.degrees([1, 2, 3]), anomaly
    )
    text = (
        "Center body name: Moon (301)\nKeplerian GM : 4.9028E+03 km^3/s^2\n"
        "Output units : KM-S, deg, Julian Day Number (Tp)\n"
        "Output type : GEOMETRIC osculating elements\nReference frame : ICRF\n*****\n"
        "JDTDB\n EC QR IN\n OM W Tp\n*****\n$$SOE\n2451545.0 = A.D. 2000-Jan-01 12:00:00.0 TDB\n"
        f"{record if is_labelled else re.sub('[A-Za-z]+ ?=', '', record)}$$EOE"
    )
    expected = state + spiceypy.spkgeo(301, 0, "J2000", 399)[0]
    assert_near(read_state(saved(text)).vector, expected, 1e-6, 1e-9)


def test_the_elements_of_ceres(outside_data):
    au, time = 149_597_870.7, -43_200
    angles = np.radians([10.58336066935565, 80.49436497808115, 73.92278720553115, 6.06962271366946])
    shape, gm = (2.549670145428669 * au, 0.07837505574674922), 2.9591220828411951e-4 * au**3
    offset = spiceypy.conics([*shape, *angles, time, gm / 86400**2], time)
    expected = spiceypy.sxform("ECLIPJ2000", "J2000", 0) @ offset
    expected += spiceypy.spkgeo(10, time, "J2000", 399)[0]
    state = read_state(outside_data / "horizons" / "ceres_elements_single.txt")
    assert_near(state.vector, expected, 1e-4, 1e-9)


GREGORIAN = "18 Dec 2022 14:28:15.117"


def stk(state, time="0", table="EphemerisTimePosVel", **keys):
    keys = {
        "ScenarioEpoch": GREGORIAN,
        "CoordinateSystem": "ICRF",
        "DistanceUnit": "Kilometers",
    } | keys
    head = "".join(f"  {key}\t {value}\n" for key, value in keys.items() if value)
    return (
        f"stk.v.11.0\n# WrittenBy STK\nBEGIN Ephemeris\n{head}BEGIN SegmentBoundaryTimes\n0.0\n"
        f"END SegmentBoundaryTimes\n{table}\n{time} {' '.join(map(str, state))}\n"
        "CovarianceTimePos\n0 1 0 1 0 0 1\nEND Ephemeris\n"
    )


def gmat(clock, date, state, system="EarthMJ2000Eq.", between="  "):
    titles = [f"Sat.{system}{v}{axis}" for v in ("", "V") for axis in "XYZ"]
    rows = [["Sat.ElapsedDays", f"Sat.{clock}", *titles], ["0", date, *map(str, state)]]
    return "".join(between.join(row) + "\n" for row in rows * 2)


def gmat_days(scale):
    return repr(spiceypy.unitim(TIME, "TDB", scale) / 86400 + 2451545 % 2430000)


FROM_MOON = LOW - spiceypy.spkgeo(301, TIME, "J2000", 399)[0]


@pytest.mark.parametrize(
    "text",
    [
        stk(LOW),
        stk(1e3 * LOW, DistanceUnit=""),
        stk(1e3 * LOW, DistanceUnit="Meters", CoordinateSystem="Inertial"),
        stk([*LOW, 0, 0, 0], table="EphemerisTimePosVelAcc"),
        stk(spiceypy.sxform("J2000", "ECLIPJ2000", 0) @ LOW, CoordinateSystem="J2000_Ecliptic"),
        stk(FROM_MOON, CentralBody="Moon"),
        stk(LOW, "90", TimeFormat="EpMin", ScenarioEpoch="18 Dec 2022 12:58:15.117"),
        stk(LOW, GREGORIAN, TimeFormat="UTCG", ScenarioEpoch=""),
        stk(LOW, DATE, TimeFormat="ISO-YMD"),
        stk(LOW, CoordinateSystem="MeanOfEpoch", CoordinateSystemEpoch="1 Jan 2000 11:58:55.816"),
        gmat("UTCGregorian", GREGORIAN, LOW, between=" "),
        gmat("TAIGregorian", "18 Dec 2022 14:28:52.117", LOW, "", ","),
        gmat("UTCModJulian", repr(29932 + (2 * 3600 + 28 * 60 + 15.117) / 86400), LOW),
        gmat("TDBModJulian", gmat_days("TDB"), FROM_MOON, "LunaMJ2000Eq."),
        gmat("A1ModJulian", repr(float(gmat_days("TAI")) + 0.0343817 / 86400), LOW),
        gmat(
            "TTModJulian",
            gmat_days("TT"),
            spiceypy.sxform("J2000", "ECLIPJ2000", 0) @ LOW,
            "EarthMJ2000Ec.",
        ),
    ],
    ids=lambda text: text[:3],
)
def test_stk_and_gmat(saved, text):
    state = read_state(saved(text))
    assert (state.epoch.tdb_s, *state.vector) == pytest.approx((TIME, *LOW), abs=2e-6, rel=0)


# Vanguard 1, from the test cases of Vallado and others, "Revisiting Spacetrack Report #3" (2006),
# with its TEME state six hours after the epoch.
TLE = (
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753\n"
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667\n"
)
LATER = [-7154.03120202, -3783.17682504, -3536.19412294, 4.741887409, -4.151817765, -2.093935425]
OMM = {
    "NORAD_CAT_ID": 5,
    "EPOCH": "2000-06-27T18:50:19.733568",
    "MEAN_MOTION": 10.82419157,
    "ECCENTRICITY": 0.1859667,
    "INCLINATION": 34.2682,
    "RA_OF_ASC_NODE": 348.7242,
    "ARG_OF_PERICENTER": 331.7664,
    "MEAN_ANOMALY": 19.3264,
    "BSTAR": 2.8098e-5,
}
KVN = "CCSDS_OMM_VERS = 2.0\nMEAN_ELEMENT_THEORY = SGP/SGP4\nREF_FRAME = TEME\n"
KVN += "".join(f"{key} = {value}\n" for key, value in OMM.items())


@pytest.mark.parametrize(
    "text",
    [
        TLE,
        f"VANGUARD 1\n{TLE}",
        f"# A fit\n1 of 1 sets, from 214 observations over 31.25 days\n{TLE}"
        "Misses in km\n  1     2     5    10    20    50   100\n"
        "  2    17     3     0     0     0     0\n",
        KVN.replace("34.2682", "34.2682 [deg]"),
        json.dumps([OMM]),
        f"{','.join(OMM)}\n{','.join(map(str, OMM.values()))}",
        "<ndm><omm><body><segment>{}</segment></body></omm></ndm>".format(
            "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items())
        ),
    ],
    ids=["tle", "named", "with notes", "kvn", "json", "csv", "xml"],
)
def test_mean_elements_go_through_sgp4(saved, tmp_path, text):
    date, file = "2000-06-28T00:50:19.733568", saved(text)
    state = read_state(file, date)
    assert to_frame("TEME", state.epoch.tdb_s, state.vector) == pytest.approx(LATER, abs=1e-4)
    assert_near(state.vector, by_astropy(coordinates.TEME, date, LATER), 1e-4, 1e-5)
    assert read_state(file).epoch.iso("UTC", 6) == OMM["EPOCH"]
    moonshoot.export(file, tmp_path / "a.oem")
    assert_near(read_state(tmp_path / "a.oem", date).vector, state.vector, 0.02, 1e-3)


def with_checksums(text):
    def whole(line):
        return (
            f"{line[:68]}{(sum(int(c) for c in line[:68] if c.isdigit()) + line.count('-')) % 10}\n"
        )

    return "".join(map(whole, text.splitlines()))


@pytest.mark.parametrize("kind", "123456H")
def test_elements_of_another_ephemeris_type_are_refused_by_name(saved, kind):
    other = with_checksums(TLE.replace("-4 0 ", f"-4 {kind} "))
    message = OMM | {"EPHEMERIS_TYPE": kind}
    for text in (other, f"{KVN}EPHEMERIS_TYPE = {kind}", json.dumps(message)):
        with pytest.raises(InputError, match=f"ephemeris type {kind}"):
            read_state(saved(text))
    # They do not spoil a catalogue for its other objects.
    for text in (
        with_checksums(other.replace("00005", "00006")) + TLE,
        json.dumps([message | {"NORAD_CAT_ID": 6}, OMM | {"EPHEMERIS_TYPE": 0}]),
    ):
        assert read_state(saved(text), body=5).epoch.iso("UTC", 6) == OMM["EPOCH"]


@pytest.mark.parametrize("drag", [0.02, 0.05, 0.1])
def test_elements_give_no_state_from_their_decay_onward(saved, tmp_path, drag):
    low = {"MEAN_MOTION": 15.9, "ECCENTRICITY": 0.002, "INCLINATION": 98, "BSTAR": drag}
    fields = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": "1958-002B", "EPHEMERIS_TYPE": 0}
    fields |= dict.fromkeys(["ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT"], 0)
    omm.initialize(record := Satrec(), OMM | low | fields | {"MEAN_MOTION_DDOT": 0})
    fails = np.array([record.sgp4_tsince(minute)[0] > 0 for minute in range(0, 29 * 1440, 10)])
    days, decay = np.arange(len(fails)) / 144, fails.argmax()
    # The library itself gives states again after the decay.
    revived = days[decay:][~fails[decay:]]
    file, epoch = saved(json.dumps(OMM | low)), Epoch.parse(OMM["EPOCH"])
    for day in (days[decay], revived[0], revived[-1]):
        with pytest.raises(InputError, match="SGP4 fails at"):
            read_state(file, epoch.plus_days(day))
    before = epoch.plus_days(0.9 * min(days[decay], 1))
    moonshoot.export(file, tmp_path / "a.oem")
    expected = record.sgp4_tsince((before.tdb_s - epoch.tdb_s) / 60)[1]
    for source in (file, tmp_path / "a.oem"):
        found = to_frame("TEME", before.tdb_s, read_state(source, before).vector)
        assert found[:3] == pytest.approx(expected, abs=0.02)


def test_a_catalogues_date_of_decay_is_the_last_day(saved):
    file = saved(json.dumps(OMM | {"DECAY_DATE": "2000-07-02"}))
    assert read_state(file, "2000-07-02T23:00").epoch == Epoch.parse("2000-07-02T23:00")
    with pytest.raises(InputError, match="had decayed by 2000-07-03"):
        read_state(file, "2000-07-03T01:00")


@pytest.mark.parametrize("frame", ["TDR", "GRC"])
def test_the_tdr_has_polar_motion_only_if_gmat_wrote_it(saved, frame):
    text = (
        "CCSDS_OEM_VERS = 1.0\nORIGINATOR = GMAT USER\nMETA_START\nCENTER_NAME = Earth\n"
        f"REF_FRAME = {frame}\nTIME_SYSTEM = UTC\nMETA_STOP\n{DATE} {' '.join(map(str, LOW))}\n"
    )
    assert_near(read_state(saved(text)).vector, by_astropy(coordinates.ITRS, DATE, LOW), 1e-4, 1e-6)
    # The standard's TDR turns about the true pole of the date, so the two share a z.
    state = read_state(saved(text.replace("GMAT USER", "ESOC"))).vector
    assert to_frame("TOD", TIME, state)[2] == pytest.approx(LOW[2], abs=3e-3)


@pytest.mark.parametrize(
    "text", [" 5 Mar 2026  9: 0: 7.25", "5 Mar 2026 9:0:7.25", "2026- 3- 5  9: 0: 7.25"]
)
def test_a_date_may_be_padded_with_spaces(saved, text):
    files = [stk(LOW, ScenarioEpoch=text)] + [stk(LOW, text, TimeFormat="UTCG")] * ("Mar" in text)
    for file in files:
        epoch = read_state(saved(file)).epoch
        assert epoch.tdb_s == pytest.approx(
            spiceypy.str2et("2026-03-05T09:00:07.25"), abs=1e-6, rel=0
        )


def test_one_of_many_satellites_and_the_reach_of_its_elements(saved):
    file = saved(json.dumps([OMM | {"NORAD_CAT_ID": 6, "MEAN_ANOMALY": 0}, OMM]))
    with pytest.raises(InputError, match="several bodies; give one of 5, 6"):
        read_state(file)
    assert read_state(file, "2000-06-20", body=5).epoch == Epoch.parse("2000-06-20")
    with pytest.raises(InputError, match="runs from 2000-05-28"):
        read_state(file, "2001-01-01", body=5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TLE.replace("34.2682", "34.2683"), "checksum"),
        (TLE.replace("  34.2682", " 34.2682"), "columns are fixed"),
        (TLE + TLE.splitlines()[1], "line 3 and the next"),
        (TLE + TLE.replace("00179.", "00179"), "line 3 and the next"),
        (KVN.replace("SGP/SGP4", "DSST"), "for DSST"),
        (KVN.replace("TEME", "EME2000"), "do not go with its metadata"),
        (KVN.replace("BSTAR", "BTERM"), "no BSTAR"),
        (stk(LOW[:3], table="EphemerisTimePos"), "positions only"),
        (stk(LOW, CoordinateSystem=""), "add CoordinateSystem"),
        (stk(LOW, CoordinateSystem="Inertial", CentralBody="Sun"), "about the Earth only"),
        (stk(LOW, DistanceUnit="Feet"), "'Feet' is not supported"),
        (stk(LOW, ScenarioEpoch=""), "no ScenarioEpoch"),
        (stk(LOW).partition("Covariance")[0], "cut short"),
        (gmat("UTCGregorian", GREGORIAN, LOW, "Rotating."), "Rotating is the script's own"),
        (gmat("ElapsedSecs", "0", LOW), "only elapsed times"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_state(saved(text))
