"""States from files, against SPICE, astropy and the files' own numbers."""

import json
import re
import time

import numpy as np
import pytest
import spiceypy
from astropy import coordinates, units
from astropy.time import Time
from astropy.utils import iers

import moonshoot
from moonshoot import Epoch, InputError, read_state
from moonshoot.dynamics import body_states
from moonshoot.files import load_mission
from moonshoot.io.formats import read

EPOCH, VECTOR = "2027-03-04T05:06:07.125", [-150817.79, -32503.955, -1955.788, -1.5, -0.76, -0.26]
TIME = Epoch.parse(f"{EPOCH} TDB").tdb_s
AXES = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
FACTS = {"CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "TDB"}
HEAD = {"CREATION_DATE": "2027-01-01T00:00:00", "ORIGINATOR": "TEST"}
NAMES = {"OBJECT_NAME": "Cube", "OBJECT_ID": "1"}


def lines(keys):
    return "".join(f"{key} = {value}\n" for key, value in keys.items())


def tags(keys):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in keys.items())


STATE = {"EPOCH": EPOCH, **dict(zip(AXES, VECTOR, strict=True))}
OPM = "CCSDS_OPM_VERS = 2.0\n" + lines(HEAD | NAMES | FACTS | STATE)
XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<opm id="CCSDS_OPM_VERS" version="3.0">\n'
    f"<header>{tags(HEAD)}</header><body><segment><metadata>{tags(NAMES | FACTS)}</metadata>"
    f"<data><stateVector>{tags(STATE)}</stateVector></data></segment></body></opm>\n"
)
CSV = (
    "epoch_tdb,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,centre,frame\n"
    f"{EPOCH},{','.join(map(str, VECTOR))},Earth,EME2000\n"
)
HORIZONS = """Target body name: Cube (-5) {source: test}
Center body name: Earth (399) {source: DE441}
Center-site name: BODY CENTER
Output units    : KM-S
Output type     : GEOMETRIC cartesian states
Reference frame : ICRF
*******
"""
DATE = "A.D. 2027-Mar-04 05:06:07.1250"
LABELLED = HORIZONS + (
    "JDTDB\n X Y Z\n VX VY VZ\n*******\n$$SOE\n2461468.712582465 = {} TDB\n"
    " X ={} Y ={} Z ={}\n VX={} VY={} VZ={}\n$$EOE\n"
).format(DATE, *VECTOR)
COLUMNS = HORIZONS + (
    "JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,\n*******\n"
    f"$$SOE\n2461468.712582465, {DATE}, {', '.join(map(str, VECTOR))},\n$$EOE\n"
)


def oem(*segments, method=""):
    text = "CCSDS_OEM_VERS = 2.0\n" + lines(HEAD)
    for times, states in segments:
        dates = [Epoch(t).iso(digits=6) for t in times]
        span = {"START_TIME": dates[0], "STOP_TIME": dates[-1]}
        text += f"META_START\n{lines(NAMES | FACTS | span)}{method}META_STOP\n"
        text += "".join(
            f"{d} {' '.join(map(str, s))}\n" for d, s in zip(dates, states, strict=True)
        )
    return text


OEM = oem(([TIME, TIME + 60], [VECTOR, VECTOR]))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return tmp_path / "file"

    return save


def continental(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


@pytest.mark.parametrize(
    "text",
    [OPM, OEM, XML, CSV, LABELLED, COLUMNS, re.sub(r"V?[XYZ] ?=", "", LABELLED)],
    ids=["opm", "oem", "xml", "csv", "labelled", "columns", "unlabelled"],
)
def test_files_as_people_save_them(saved, text):
    variants = [(text, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")]
    changed = [text.replace("\n", "\r\n"), "\n" + text.replace("\n", "\n\n")]
    if text != XML:
        changed += [
            text.lower(),
            text.upper(),
            f"Separation state, v2\n\n{text}",
            continental(text),
        ]
    for variant in (*variants, *((each, "utf-8") for each in changed)):
        state = read_state(saved(*variant))
        assert (state.epoch.tdb_s, *state.vector) == (TIME, *VECTOR), variant


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace("epoch_tdb", "Date,Time (TDB)").replace("04T05", "04,05"),
        CSV.replace("epoch_tdb", "t,TDBGregorian,x_sigma").replace(EPOCH, f"0,{EPOCH},9"),
        LABELLED.replace(f" = {DATE} TDB", "").replace("712582465", "71258246527778"),
    ],
)
def test_other_ways_to_give_the_date(saved, text):
    state = read_state(saved(text))
    assert (state.epoch.tdb_s, *state.vector) == pytest.approx((TIME, *VECTOR), abs=1e-6, rel=0)


HEADER, ROW = CSV.splitlines()
BARE = "epoch,x,y,z,vx,vy,vz,centre,frame"


def with_numbers(spell, between=","):
    cells = [EPOCH, *(f'"{spell(number)}"' for number in VECTOR), "Earth", "EME2000"]
    return HEADER.replace(",", between) + "\n" + between.join(cells)


@pytest.mark.parametrize(
    "text",
    [
        with_numbers(lambda n: f"{n:,}"),
        with_numbers(lambda n: f"{n:,}".translate({44: 46, 46: 44}), ";"),
        with_numbers(lambda n: f"{n:,}".replace(",", "\N{NARROW NO-BREAK SPACE}"), ";"),
        with_numbers(lambda n: f"{n:,}".replace(",", "'")),
        with_numbers(lambda n: f"({-n})"),
        with_numbers(lambda n: f"{-n}-"),
        with_numbers(lambda n: f"\N{EN DASH}{-n}".replace("1", "\N{FULLWIDTH DIGIT ONE}")),
        with_numbers(lambda n: f"{n:.10E}".replace("E", "D")),
        with_numbers(lambda n: f"{n} km" + "/s" * (n > -2)),
        f"{BARE}\n(TDB),[km],[km],[km],[km/s],[km/s],[km/s],,\n{ROW}",
        f"{CSV}Total,-150817.79,,,,,,,\n",
        f"```csv\n{CSV}```\n",
        CSV.replace("Earth", "Earth.\0"),
        CSV.replace(",", " "),
        CSV.replace("epoch_tdb", "Time (TDB)").replace("04T05", "04 05").replace(",", "   "),
        CSV.replace(",", " | ").replace("\n", "\n---|---\n", 1),
        CSV.replace(EPOCH, "04.03.2027 05:06:07.125"),
        CSV.replace(EPOCH, "3/4/2027 5:06:07.125 AM") + ROW.replace(EPOCH, "3/14/2027 1:00 PM"),
        CSV.replace(EPOCH, "04/03/2027 05:06:07.125") + ROW.replace(EPOCH, "14/03/2027"),
        OPM.replace("-1.5", "-1500 [m/s]").replace("CREATION_DATE = 2027-01-01T00:00:00\n", ""),
        OEM.replace("04T05", "04 05").replace("META_STOP", "INTERPOLATION = HERMITE\nMETA_STOP"),
        OEM + f"COVARIANCE_START\nEPOCH = {EPOCH}\n\n1.0\n\n0.0 1.0\nCOVARIANCE_STOP\n",
        XML.replace("<opm", "<n:ndm xmlns:n='u'><COMMENT>Hi</COMMENT><opm") + "</n:ndm>",
    ],
    ids=lambda text: "",
)
def test_numbers_dates_and_layouts_as_people_have_them(saved, text):
    state = read_state(saved(text))
    assert (state.epoch.tdb_s, *state.vector) == (TIME, *VECTOR)


@pytest.mark.parametrize("text", [OPM, XML, XML.replace("UTF-8", "windows-1252"), OEM])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le", "utf-16-be"])
def test_names_in_windows_encodings(saved, text, encoding):
    file = read(saved(text.replace("Cube", "Cubé 28.5° €"), encoding))
    assert (file.name, *file.first[1]) == ("Cubé 28.5° €", *VECTOR)


@pytest.mark.parametrize(
    "data",
    [
        OPM.encode("utf-32"),
        OPM.encode("utf-8-sig") + b"COMMENT 28.5\xb0\n",
        OPM.encode() + b"COMMENT \x81\n",
        OPM.replace("\n", "\x1b[0m\n").encode(),
        XML.replace("UTF-8", "Shift_JIS").replace("Cube", "かぐや表").encode("shift_jis"),
    ],
    ids=["utf-32", "mark and stray byte", "undefined byte", "colours", "declared"],
)
def test_no_encoding_spoils_a_number(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    assert read_state(tmp_path / "file").vector.tolist() == VECTOR


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_an_accent_survives_at_the_end_of_a_long_file(saved, encoding):
    text = OPM.replace("OBJECT_NAME = Cube\n", "COMMENT\n" * 50_000 + "OBJECT_NAME = Cubé\n")
    assert read(saved(text, encoding)).name == "Cubé"


def test_a_sparse_file_makes_a_true_spk(saved, tmp_path):
    model, ring = moonshoot.EphemerisModel(j2=True), [42_164, 0, 0, 0, 3.07, 0]
    path, times = (
        moonshoot.propagate(model, TIME, ring, TIME + 2e5),
        TIME + np.linspace(0, 2e5, 4).round(),
    )
    moonshoot.export(saved(oem((times, path.states_at(times)))), tmp_path / "a.bsp")
    state = read_state(tmp_path / "a.bsp", Epoch(TIME + 31_000))
    assert state.vector == pytest.approx(path.states_at(TIME + 31_000), abs=0.01)


def test_centre_frame_units_and_scale_are_converted(saved):
    ecliptic = spiceypy.sxform("J2000", "ECLIPJ2000", TIME) @ (VECTOR - body_states("sun", TIME))
    numbers = ecliptic / 149_597_870.7 * np.repeat([1, 86400], 3)
    text = (
        "# Centre: Sun\n# frame = ECLIPJ2000\n"
        "MJD (TT),X (au),Y (au),Z (au),VX [au/day],VY [au/day],VZ [au/day]\n"
        f"{spiceypy.unitim(TIME, 'TDB', 'TT') / 86400 + 51544.5!r},{','.join(map(str, numbers))}"
    )
    state = read_state(saved(text))
    assert state.epoch.tdb_s == pytest.approx(TIME, abs=2e-6)
    assert state.vector == pytest.approx(VECTOR, abs=1e-4)


@pytest.mark.parametrize(("name", "frame"), [("TEME", coordinates.TEME), ("TOD", coordinates.TETE)])
def test_frames_of_date_agree_with_astropy(saved, name, frame):
    when = Time("2021-06-03T00:00:00", scale="tdb")
    with iers.conf.set_temp("auto_download", False):
        place = frame(coordinates.CartesianRepresentation(VECTOR[:3] * units.km), obstime=when)
        expected = place.transform_to(coordinates.GCRS(obstime=when)).cartesian.xyz.value
    state = read_state(saved(OPM.replace("EME2000", name).replace(EPOCH, when.isot)))
    # astropy has the precession of 2006, and CCSDS's TOD that of 1976: 0.1 arcsecond apart.
    assert state.position_km == pytest.approx(expected, abs=0.1 if name == "TOD" else 1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OPM.replace("REF_FRAME = EME2000\n", ""), "REF_FRAME"),
        (OPM.replace("EME2000", "RTN"), "'RTN' is not supported"),
        (OPM.replace("EME2000", "ITRF").replace("EARTH", "MOON"), "turns with the Earth"),
        (OPM.replace("EME2000", "ITRF\nREF_FRAME_EPOCH = 2027-03-04"), "or be frozen"),
        (OPM.replace("EME2000", "TOD\nREF_FRAME_EPOC = 2027-03-04"), "is it REF_FRAME_EPOCH"),
        (OPM + "X = 1\n", "line 16: X has a second value"),
        (OPM.replace("Z_DOT", "ZDOT"), "it has no Z_DOT"),
        (OPM.replace("-1.5", "-1.5 [km]"), "the unit 'km'"),
        (OEM.removesuffix(" -0.26\n"), "line 14: a record is an epoch and six numbers"),
        (oem(([TIME + 60, TIME], [VECTOR, VECTOR])), "go backward"),
        ("<ndm><aem/></ndm>", "kind 'AEM'"),
        (CSV.replace("-32503.955", "-32503.955 m"), "units of its columns"),
        (CSV.replace("-32503.955", "-32.503.955"), "separates thousands"),
        (CSV.replace(EPOCH, "46450.21258"), "spreadsheets and programs count from different days"),
        ("PK\x03\x04", "save it as CSV"),
        (CSV + "\0" * 900, "not text"),
        ("t,x,y,z,vx,vy,vz\n0.0,1.1,0,0,0,0.2,0\n", "CR3BP trajectory"),
        (OPM.replace("EARTH", "MARS"), "cannot place body 499"),
        (OPM.replace("= TDB", "= MET"), "unknown time scale 'MET'"),
        (OPM.replace("OPM", "CDM"), "only OPM, OEM and OMM"),
        (CSV.replace(",frame", ",note"), "does not name its frame"),
        (CSV.replace(",centre", ",note"), "does not name its centre"),
        (CSV.replace("epoch_tdb", "epoch"), "does not name its time scale"),
        (CSV.replace("_km_s", "").replace("_km", ""), "does not name its units"),
        (CSV.replace("x_km,", "x_ft,"), "unit 'ft'"),
        (CSV.replace(EPOCH, "03/04/2027 05:06"), "line 2: the date .* is ambiguous"),
        (CSV.replace(EPOCH, EPOCH + "Z"), "is not in TDB"),
        (CSV.replace("-0.76", "NaN"), "line 2: vy must be a number"),
        (CSV.replace("vz_km_s", "w"), "no column for vz"),
        (CSV.replace("-150817.79", '"-150,818"'), "separates thousands"),
        (CSV + "# centre: Moon\n" + CSV, "more than one centre"),
        (CSV.replace("frame", "frame,hour").replace("EME2000", "EME2000,5"), "part of the date"),
        ("# units: m, m/s\n" + CSV, "units of its columns"),
        (LABELLED.replace("1250 TDB", "1250 UT"), "is in UT"),
        (LABELLED.replace("$$EOE", " X =1 Y =2 Z =3\n$$EOE"), "record 1 is not"),
        (LABELLED.replace("GEOMETRIC", "ASTROMETRIC"), "light time"),
        (LABELLED.replace("BODY CENTER", "Goldstone"), "site GOLDSTONE"),
        (LABELLED.replace("ICRF", "FK4/B1950"), "FK4/B1950"),
        (LABELLED.replace("Output units", "Other"), "does not name its units"),
        (LABELLED.replace("$$EOE", ""), "cut short"),
        (XML.replace("<opm", '<!DOCTYPE opm [<!ENTITY a "Cube">]>\n<opm'), "not expanded"),
        ("<opm>" + "<a>" * 100_000, "nested deeper"),
        ("", "empty"),
        ("Dear customer,\n", "no known format"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_missing_or_unsupported_is_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_state(saved(text))


def test_the_user_may_say_what_a_file_leaves_out_but_not_contradict_it(saved, command):
    path = saved(f"time,x,y,z,vx,vy,vz\n{EPOCH},{','.join(str(1e3 * n) for n in VECTOR)}")
    options = ["--centre", "earth", "--frame", "icrf", "--units", "m/s", "--time-scale", "tdb"]
    printed = json.loads(command("state", path, *options).stdout)
    assert printed["epoch_tdb"] == f"{EPOCH}000"
    assert printed["position_km"] + printed["velocity_km_s"] == pytest.approx(VECTOR, rel=1e-15)
    result = command("state", saved(OPM), "--centre", "moon")
    assert (result.exit_code, "EARTH, but moon was given" in result.stderr) == (2, True)


def test_a_file_that_is_too_large_is_refused_quickly(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(10**10)
    began = time.process_time()
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_state(tmp_path / "huge")
    assert time.process_time() - began < 5


@pytest.mark.parametrize("method", ["", "HERMITE", "LAGRANGE"])
def test_interpolation_stays_on_its_side_of_a_burn(saved, method):
    model, burn = moonshoot.EphemerisModel(), TIME + 36_000
    first = moonshoot.propagate(model, TIME, VECTOR, burn)
    second = moonshoot.propagate(model, burn, first.states_at(burn) + np.eye(6)[4], burn + 36_000)
    grids = (np.linspace(path.start_time, path.end_time, 11) for path in (first, second))
    segments = [(at, path.states_at(at)) for at, path in zip(grids, (first, second), strict=True)]
    path = saved(
        oem(
            *segments, method=method and lines({"INTERPOLATION": method, "INTERPOLATION_DEGREE": 7})
        )
    )
    for truth, at in ((first, burn - 900.25), (second, burn), (second, burn + 900.25)):
        assert read_state(path, Epoch(at)).vector == pytest.approx(truth.states_at(at), abs=1e-3)
    guess = moonshoot.read_trajectory(path)
    assert guess.impulses[0].dv == pytest.approx([0, 1, 0], abs=1e-9)
    with pytest.raises(InputError, match="runs from"):
        read_state(path, Epoch(TIME - 1))
    with pytest.raises(InputError, match="between two segments"):
        read_state(saved(oem(segments[0], [part[1:] for part in segments[1]])), Epoch(burn + 1))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ccsds/oem_g11.kvn", (4, "J2000", 2789.619, -280.045, -1746.755)),
        ("ccsds/oem_g12.kvn", (4, "J2000", 2789.6, -280.0, -1746.8)),
        ("ccsds/oem_g13.kvn", (4, "J2000", -2432.166, -63.042, 1742.754)),
        ("ccsds/oem_g14.xml", (4, "J2000", 2789.6, -280.0, -1746.8)),
        ("ccsds/opm_g2.kvn", (399, "TOD", 6655.9942, -40218.5751, -82.9177)),
        ("ccsds/opm_g4.kvn", (399, "TOD", 6655.9942, -40218.5751, -82.9177)),
        (
            "horizons/ceres-position.txt",
            (0, "J2000", 1.334875927366, -2.239607658162, -1.328895183462),
        ),
        (
            "horizons/ceres_vectors_range.txt",
            (10, "ECLIPJ2000", -0.8354726583797, 2.45513245952, 0.2314862198332),
        ),
        ("horizons/artemis2_position_only.txt", "positions only"),
    ],
)
def test_other_peoples_files(outside_data, name, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read_state(outside_data / name)
        return
    state, (centre, frame, *position) = read_state(outside_data / name), expected
    at = state.epoch.tdb_s
    offset = state.position_km - spiceypy.spkgps(centre, at, "J2000", 399)[0]
    if frame == "TOD":
        for key, value in {
            "FRAME_DATED": 1400001,
            "FRAME_1400001_CLASS": 5,
            "FRAME_1400001_CLASS_ID": 1400001,
            "FRAME_1400001_CENTER": 399,
        }.items():
            spiceypy.pipool(key, [value])
        for key, value in {
            "NAME": "DATED",
            "RELATIVE": "J2000",
            "DEF_STYLE": "PARAMETERIZED",
            "FAMILY": "TRUE_EQUATOR_AND_EQUINOX_OF_DATE",
            "PREC_MODEL": "EARTH_IAU_1976",
            "NUT_MODEL": "EARTH_IAU_1980",
            "ROTATION_STATE": "INERTIAL",
        }.items():
            spiceypy.pcpool(f"FRAME_1400001_{key}", [value])
    native = spiceypy.pxform("J2000", frame.replace("TOD", "DATED"), at) @ offset
    assert native == pytest.approx(
        np.multiply(position, 149_597_870.7 if "ceres" in name else 1), abs=1e-3
    )


@pytest.mark.parametrize("name", ["check_moon.txt", "bary_moon.txt"])
def test_the_moon_of_horizons_is_de440s(outside_data, name):
    for at in (None, "2020 MAR 25 06:00 TDB", "2020-084T06:10"):
        state = read_state(outside_data / "horizons" / name, at)
        assert state.vector == pytest.approx(body_states("moon", state.epoch.tdb_s), abs=0.02)


def test_orion_is_a_departure_at_any_epoch(outside_data, tmp_path, refusal):
    orion = outside_data / "artemis1_orion_as_flown.oem"
    (whole,) = read(orion).declared()
    # With every other record left out, those left out are found again.
    (tmp_path / "half.oem").write_text(oem((whole.times[::2], whole.states[::2])))
    half = read(tmp_path / "half.oem")
    misses = [
        np.linalg.norm((half.state_at(whole.times[i]) - whole.states[i])[:3])
        for i in range(1, len(whole.times) - 1, 2)
    ]
    assert np.percentile(misses, 95) < 0.001
    # The file itself jumps at updates of its navigation, once by 260 km. Only there is it missed.
    shifts = [jump for jump in half.jumps if not jump.is_burn]
    assert max(jump.gap_km for jump in shifts) == pytest.approx(260, abs=0.5)
    for at, miss in zip(whole.times[1:-1:2], misses, strict=True):
        assert miss < 1.2 or any(jump.start.tdb_s < at < jump.stop.tdb_s for jump in shifts)
    before, after = moonshoot.example("capstone").split("[target]")
    head = before.split("[departure]")[0]
    text = f"{head}[departure]\nfile = '{orion}'\nepoch = '2022 NOV 18 15:39'\n[target]{after}"
    (tmp_path / "m.toml").write_text(text)
    departure = load_mission(tmp_path / "m.toml")[1].departure
    assert departure == read_state(orion, "2022-11-18T15:39")
    assert "runs from 2022-11-16" in refusal(text, "NOV 18", "OCT 18")
    moon = outside_data / "horizons" / "check_moon.txt"
    assert "inside the Moon" in refusal(
        text.replace("2022 NOV 18", "2020 MAR 24"), str(orion), str(moon)
    )
