"""Covariances from files, against hand-made rotations, SPICE, SciPy and the oem package."""

import numpy as np
import oem
import pytest
import spiceypy
from scipy.integrate import solve_ivp

from moonshoot import Epoch, InputError, export, read_state, read_trajectory, verify
from moonshoot.io.formats import covariance_if_any, read_covariance

START, HOUR = spiceypy.str2et("2027-03-04 00:00 TDB"), 3600.0
AXES = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
LOWER = list(zip(*np.tril_indices(6), strict=True))
ROOT = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([1, 1e-4], 3)[:, None]
P = ROOT @ ROOT.T
# On the y axis, moving outward and towards -x.
STATE = np.array([0, 50_000, 0, -2.4, 1.8, 0])
RTN = np.kron(np.eye(2), np.transpose([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]))
TNW = np.kron(np.eye(2), np.transpose([[-0.8, 0.6, 0], [-0.6, -0.8, 0], [0, 0, 1]]))
VNC = np.kron(np.eye(2), np.transpose([[-0.8, 0.6, 0], [0, 0, 1], [0.6, 0.8, 0]]))
NTW = np.kron(np.eye(2), np.transpose([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]))
HEAD = {"CREATION_DATE": "2027-01-01T00:00:00", "ORIGINATOR": "TEST"}
META = {"OBJECT_NAME": "Cube", "OBJECT_ID": "1", "CENTER_NAME": "EARTH"}
META |= {"REF_FRAME": "EME2000", "TIME_SYSTEM": "TDB"}
GM = {399: 398600.435507, 301: 4902.800118, 10: 132712440041.279419}


def date(hours):
    return spiceypy.timout(START + hours * HOUR, "YYYY-MM-DDTHR:MN:SC.###### ::TDB ::RND")


def at(hours):
    return Epoch(START + np.float64(hours) * HOUR)


def lines(keys):
    return "".join(f"{key} = {value}\n" for key, value in keys.items())


def tags(keys, units=lambda key: ""):
    return "".join(f"<{key}{units(key)}>{value}</{key}>\n" for key, value in keys.items())


def entries(matrix, form=".16e"):
    return {f"C{AXES[i]}_{AXES[j]}": format(matrix[i, j], form) for i, j in LOWER}


def metres(key):
    return "m**2" + ("", "/s", "/s**2")[key.count("DOT")]


def record(hours, state):
    return {"EPOCH": date(hours), **dict(zip(AXES, state, strict=True))}


def opm(keys, state=STATE, **meta):
    return "CCSDS_OPM_VERS = 2.0\n" + lines(HEAD | META | meta | record(0, state) | keys)


def triangle(hours, matrix=P, **keys):
    rows = (" ".join(f"{x:.16e}" for x in matrix[i, : i + 1]) + "\n" for i in range(6))
    return lines({"EPOCH": date(hours), **keys}) + "".join(rows)


def segment(records, *triangles, **meta):
    span = {"START_TIME": date(min(records)), "STOP_TIME": date(max(records))}
    rows = "".join(f"{date(h)} {' '.join(map(str, x))}\n" for h, x in records.items())
    block = f"COVARIANCE_START\n{''.join(triangles)}COVARIANCE_STOP\n" * bool(triangles)
    return f"META_START\n{lines(META | meta | span)}META_STOP\n{rows}{block}"


def ephemeris(*segments):
    return "CCSDS_OEM_VERS = 2.0\n" + lines(HEAD) + "".join(segments)


def flown(state, hours):
    """By SciPy, with J2 about the pole of J2000."""

    def rates(time, x):
        r = np.linalg.norm(x[:3])
        j2 = 1.5 * 1.08263e-3 * (6378.137 / r) ** 2 * (np.array([1, 1, 3]) - 5 * (x[2] / r) ** 2)
        a = -GM[399] * x[:3] / r**3 * (1 + j2)
        for body in (301, 10):
            p = spiceypy.spkgps(body, START + time, "J2000", 399)[0]
            d = x[:3] - p
            a -= GM[body] * (d / np.linalg.norm(d) ** 3 + p / np.linalg.norm(p) ** 3)
        return np.append(x[3:], a)

    times = HOUR * np.array(hours, dtype=float)
    flight = solve_ivp(rates, times[[0, -1]], state, "DOP853", times, rtol=1e-12, atol=1e-12)
    return dict(zip(hours, flight.y.T, strict=True))


def carried(state, start, stop, matrix=P):
    steps = np.diag(np.repeat([1, 1e-4], 3))
    ends = [[flown(state + s * d, [start, stop])[stop] for d in steps] for s in (1, -1)]
    transition = np.subtract(*ends).T / (2 * steps.diagonal())
    return transition @ matrix @ transition.T


def assert_close(found, expected, tolerance=1e-9):
    scales = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(found / scales, expected / scales, rtol=0, atol=tolerance)
    assert (found == found.T).all()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "message").write_text(text)
        return tmp_path / "message"

    return write


@pytest.fixture(scope="module")
def coast():
    return flown(STATE, range(9))


@pytest.fixture(scope="module")
def legs(coast):
    """Before and after a burn of 100 m/s at hour 4."""
    burnt = coast[4] + [0, 0, 0, 0, 0, 0.1]
    return {hour: coast[hour] for hour in range(5)}, flown(burnt, range(4, 9))


@pytest.mark.parametrize(
    ("keys", "meta", "jacobian"),
    [
        ({}, {}, np.eye(6)),
        ({"COV_REF_FRAME": "ICRF"}, {"REF_FRAME": "TOD"}, np.eye(6)),
        ({}, {"REF_FRAME": "ECLIPJ2000"}, spiceypy.sxform("ECLIPJ2000", "J2000", 0)),
        ({}, {"REF_FRAME": "MOD", "REF_FRAME_EPOCH": "2000-01-01T12:00:00"}, np.eye(6)),
        *[({"COV_REF_FRAME": name}, {}, RTN) for name in ("RTN", "rsw", "RIC")],
        ({"COV_REF_FRAME": "RTN"}, {"CENTER_NAME": "MOON"}, RTN),
        *[({"COV_REF_FRAME": name}, {}, RTN) for name in ("QSW", "UVW", "RSW_INERTIAL")],
        *[({"COV_REF_FRAME": name}, {}, TNW) for name in ("TNW", "TNW_INERTIAL")],
        *[({"COV_REF_FRAME": name}, {}, VNC) for name in ("VNC", "VNB", "VNC_INERTIAL")],
        ({"COV_REF_FRAME": "NTW"}, {}, NTW),
    ],
)
def test_frames(file, keys, meta, jacobian):
    found = read_covariance(file(opm(keys | entries(P), **meta)))
    assert_close(found, jacobian @ P @ jacobian.T)


def test_an_earth_fixed_matrix_gets_the_rate_term(file):
    """The Earth turns at 7.292115e-5 rad/s about a pole within 0.003 rad of EME2000's."""
    path = file(opm({"COV_REF_FRAME": "ITRF2000"} | entries(np.diag([1.0, 1, 1, 0, 0, 0]))))
    jacobian = np.vstack([np.eye(3), [[0, -1, 0], [1, 0, 0], [0, 0, 0]]])
    scales = np.repeat([1, 7.292115e-5], 3)
    found = read_covariance(path) / np.outer(scales, scales)
    np.testing.assert_allclose(found, jacobian @ jacobian.T, atol=0.004)


def test_metres_in_both_notations(file):
    keys = entries(1e6 * P)
    assert_close(read_covariance(file(opm({k: f"{v} [{metres(k)}]" for k, v in keys.items()}))), P)
    matrix = tags({"COMMENT": "a fit", "COV_REF_FRAME": "RTN"})
    matrix += tags(keys, lambda key: f' units="{metres(key)}"')
    path = file(
        f"<opm><body><segment><metadata>{tags(META)}</metadata><data>"
        f"<stateVector>{tags(record(0, STATE))}</stateVector>"
        f"<covarianceMatrix>{matrix}</covarianceMatrix></data></segment></body></opm>"
    )
    assert_close(read_covariance(path), RTN @ P @ RTN.T)
    path.write_text(path.read_text().replace("RTN", "RSW_ROTATING"))
    with pytest.warns(UserWarning, match="RSW_ROTATING is only rotated"):
        assert_close(read_covariance(path), RTN @ P @ RTN.T)


def test_what_an_opm_leaves_out_can_be_given(file):
    path = file(opm(entries(P), REF_FRAME="", TIME_SYSTEM="", CENTER_NAME=""))
    assert_close(read_covariance(path, centre="Earth", frame="J2000", time_scale="TDB"), P)


def test_an_opm_has_no_other_epoch(file):
    with pytest.raises(InputError, match="a state only at"):
        read_covariance(file(opm(entries(P))), at(1))


@pytest.mark.parametrize("notation", ["kvn", "xml"])
def test_an_oem_as_the_oem_package_writes_it(file, tmp_path, coast, notation):
    first = triangle(0, COV_REF_FRAME="RTN")
    message = oem.OrbitEphemerisMessage.open(
        file(ephemeris(segment(coast, first, triangle(5, 2 * P))))
    )
    message.save_as(path := tmp_path / "saved", file_format=notation)
    assert_close(read_covariance(path), RTN @ P @ RTN.T, 1e-6)
    assert_close(read_covariance(path, at(5 + 5e-4 / HOUR)), message.covariances[1].matrix, 1e-6)


@pytest.mark.parametrize(("hour", "source", "scale"), [(0.5, 2, 1), (5.5, 2, 1), (8, 6, 3)])
def test_the_latest_matrix_or_else_the_first_is_carried(file, coast, hour, source, scale):
    path = file(ephemeris(segment(coast, triangle(6, 3 * P), triangle(2))))
    expected = carried(coast[source], source, hour, scale * P)
    assert_close(read_covariance(path, at(hour)), expected, 1e-5)


def test_a_boundary_without_a_burn_is_crossed(file, coast, legs):
    rest = {hour: coast[hour] for hour in range(4, 9)}
    expected = carried(STATE, 0, 6)
    for own, gathered in ([triangle(0)], []), ([], [triangle(0)]):
        path = file(ephemeris(segment(legs[0], *own), segment(rest, *gathered)))
        assert_close(read_covariance(path, at(6)), expected, 1e-5)


def test_each_side_of_a_burn_has_its_own_matrix(file, legs):
    path = file(ephemeris(segment(legs[0], triangle(4)), segment(legs[1], triangle(4, 2 * P))))
    assert_close(read_covariance(path, at(4)), 2 * P)
    assert_close(read_covariance(path, at(3)), carried(legs[0][4], 4, 3), 1e-5)
    assert_close(read_covariance(path, at(5)), carried(legs[1][4], 4, 5, 2 * P), 1e-5)


def test_a_later_matrix_serves_if_a_burn_cuts_off_the_earlier(file, legs):
    path = file(ephemeris(segment(legs[0], triangle(0, 2 * P)), segment(legs[1], triangle(7))))
    assert_close(read_covariance(path, at(4)), carried(legs[1][7], 7, 4), 1e-5)


def test_a_burn_at_the_very_start_comes_after_the_first_state(file, legs):
    lone = segment({4: legs[0][4]}, triangle(4))
    path = file(ephemeris(lone, segment(legs[1], triangle(4, 2 * P))))
    assert_close(read_covariance(path), P)
    assert_close(read_covariance(path, at(4)), 2 * P)


def test_an_overridden_segments_matrix_is_passed_over(file, coast, legs):
    path = file(ephemeris(segment(coast, triangle(6, 9 * P)), segment(legs[1], triangle(4))))
    assert_close(read_covariance(path, at(6)), carried(legs[1][4], 4, 6), 1e-5)


def test_where_a_matrix_is_not_carried(file, coast, legs):
    before, after = legs
    first, late = segment(before, triangle(0)), {hour: coast[hour] for hour in (6, 7, 8)}
    for segments, hour, cause in [
        ([first, segment(after)], 4, "a burn of 100.000 m/s"),
        ([segment(before, triangle(4)), segment(after)], 5, "a burn of 100.000 m/s"),
        ([segment(before | after, triangle(0))], 7, "a burn of"),
        ([first, segment({h: x + np.eye(6)[0] for h, x in coast.items() if h > 3})], 7, "a jump"),
        ([first, segment(late)], 7, "a gap"),
        ([segment({0: STATE, 744: STATE}, triangle(0))], 744, "limit of 30 days"),
        ([segment(before, triangle(5))], 4, "none is at a time"),
        ([segment(before, triangle(0), CENTER_NAME="MARS BARYCENTER")], 1, "does not explain"),
    ]:
        with pytest.raises(InputError, match=f"no covariance at .*, only at 2027-03-04.*{cause}"):
            covariance_if_any(file(ephemeris(*segments)), at(hour))


def test_rounding_is_clipped_and_the_variances_are_kept(file):
    singular = ROOT[:, :2] @ ROOT[:, :2].T
    found = read_covariance(file(opm(keys := entries(singular, ".3e"))))
    assert_close(found, singular, 2e-3)
    assert np.linalg.eigvalsh(found / np.sqrt(np.outer(*[found.diagonal()] * 2)))[0] > -1e-14
    assert found[0, 0] == pytest.approx(float(keys["CX_X"]), rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"CZ_Y": ""}, "it has no CZ_Y"),
        ({"CZ_Y": "NaN"}, "CZ_Y must be a number"),
        ({"CZ_Y": "1e999"}, "CZ_Y must be a number"),
        ({"CY_Y": "-1e-30"}, "the variance CY_Y is negative"),
        ({"CY_X": "1.1"}, "semi-definite: CY_X"),
        ({"CY_X": "0.1", "CX_X": "0"}, "semi-definite: CY_X"),
        ({"CY_X": "-0.9", "CZ_X": "-0.9", "CZ_Y": "-0.9"}, "the eigenvalue -0.8"),
        ({"CX_DOT_X": "0 [km**2]"}, "CX_DOT_X cannot be in"),
        ({"cx_x": "2"}, "CX_X has a second value"),
        ({"COV_REF_FRAME": "LVLH"}, "'LVLH' is not supported.*RTN"),
        ({"COV_FRAME": "RTN"}, "no keyword COV_FRAME"),
        ({"COV_REF_FRAME": "RTN", "X_DOT": 0}, "no orbital plane"),
    ],
)
def test_a_malformed_opm_still_gives_its_state(file, keys, cause):
    path = file(opm(entries(np.eye(6)) | keys))
    with pytest.raises(InputError, match=cause):
        covariance_if_any(path)
    assert read_state(path).position_km == (0, 50_000, 0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("COVARIANCE_STOP\n", "", "cut short"),
        ("COVARIANCE_STOP\n", "1\nCOVARIANCE_STOP\n", "more than six rows"),
        (f"{P[2, 1]:.16e}", "", "row 3 of its triangle has 2 entries"),
        (f"EPOCH = {date(0)}\n", "", "no EPOCH"),
        (f"EPOCH = {date(0)}\n", "EPOCH = soon\n", "its covariance: .*soon"),
    ],
)
def test_a_malformed_oem_still_gives_its_path(file, tmp_path, coast, old, new, cause):
    path = file(ephemeris(segment(coast, triangle(0))).replace(old, new))
    with pytest.raises(InputError, match=cause):
        covariance_if_any(path)
    assert read_trajectory(path).end_time == pytest.approx(START + 8 * HOUR, abs=1e-6)
    assert verify(path).burns_m_s == ()
    export(path, tmp_path / "out.csv")


def test_files_without_one(file, tmp_path, coast):
    path = file(ephemeris(segment(coast) + "COVARIANCE_START\nCOVARIANCE_STOP\n"))
    others = [tmp_path / f"out.{suffix}" for suffix in ("oem", "csv", "bsp")]
    for other in others:
        export(path, other)
    for each in (path, *others):
        assert covariance_if_any(each) is None
        with pytest.raises(InputError, match="it has no covariance;"):
            read_covariance(each)
    assert covariance_if_any(file(opm({"COMMENT": "no covariance"}))) is None


def test_one_in_another_format_is_not_taken_for_none(file):
    path = file(
        "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 4 Mar 2027 00:00:00\nCoordinateSystem J2000\n"
        "EphemerisTimePosVel\n0 7e6 0 0 0 7500 0\nCovarianceTimePos\n0 1 0 1 0 0 1\nEND Ephemeris\n"
    )
    with pytest.raises(InputError, match="only an OPM's or an OEM's is read"):
        covariance_if_any(path)


def test_the_standards_samples(outside_data):
    folder = outside_data / "ccsds"
    fixed, local = (read_covariance(folder / name) for name in ("opm_g3.kvn", "opm_g4.kvn"))
    # They print the same numbers, and a rotation keeps the trace.
    assert np.trace(fixed[:3, :3]) == pytest.approx(np.trace(local[:3, :3]), rel=1e-12)
    rows = (folder / "oem_g13.kvn").read_text().split("COV_REF_FRAME")[1].split()[2:23]
    found = read_covariance(folder / "oem_g13.kvn")[np.tril_indices(6)]
    np.testing.assert_allclose(found, np.array(rows, dtype=float), rtol=1e-12)
    assert_close(read_covariance(outside_data.parent / "cases/blank_in_covariance.oem"), np.eye(6))
    for name, cause in ("opm_g5.xml", "semi-definite"), ("oem_g14.xml", "none is at a time"):
        with pytest.raises(InputError, match=cause):
            read_covariance(folder / name)
