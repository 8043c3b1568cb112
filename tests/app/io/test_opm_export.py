"""OPMs with their manoeuvres, and what all three formats for operations refuse or keep as text."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
import spiceypy
from ccsds_ndm.mapping import NDMFileFormats
from ccsds_ndm.ndm_io import NdmIo

import moonshoot
from moonshoot import EphemerisModel, Epoch, InputError, Trajectory, export, propagate
from moonshoot.dynamics import Force, Segment
from moonshoot.io.formats import read, states_of

# From DE440's own constants, by NAIF number.
GMS = {399: 398600.435507, 301: 4902.800118, 10: 132712440041.279419, 5: 126712764.1}


def data_of(file):
    return NdmIo().from_path(file).body.segment.data


def dv_of(burn):
    return np.array([burn.man_dv_1.value, burn.man_dv_2.value, burn.man_dv_3.value])


def state_of(data):
    keys = "x", "y", "z", "x_dot", "y_dot", "z_dot"
    return np.array([getattr(data.state_vector, key).value for key in keys])


def tdb(date):
    return spiceypy.str2et(date.replace("T", " ") + " TDB")


def misses_m(path, other, times):
    return 1e3 * np.linalg.norm((path.states_at(times) - other.states_at(times))[:, :3], axis=1)


@pytest.fixture
def opm(designs, tmp_path):
    export(designs["powered"].oem, file := tmp_path / "a.opm")
    return file


@pytest.mark.parametrize("source", ["path", "oem"])
def test_it_reads_back_as_the_design_within_20_m(design, source, between_records, tmp_path):
    with warnings.catch_warnings(action="error"):
        export(getattr(design, source), file := tmp_path / "a.opm")
        back, verdict = moonshoot.read_trajectory(file), moonshoot.verify(file)
    assert misses_m(back, design.path, between_records(design.path)).max() < 20
    assert verdict.flyable
    burns = moonshoot.verify(design.oem).burns_m_s
    assert verdict.burns_m_s == pytest.approx(burns, abs=1e-4)
    ours, theirs = moonshoot.read_jumps(file), moonshoot.read_jumps(design.oem)
    assert list(map(str, ours)) == list(map(str, theirs))
    end = moonshoot.read_state(file, Epoch(design.path.end_time))
    assert end.position_km == pytest.approx(design.path.segments[-1].states[-1, :3], abs=0.01)


def test_an_outside_reader_finds_the_standard_s_rules_kept(design, tmp_path):
    export(design.oem, file := tmp_path / "a.opm")
    data, path = data_of(file), design.path
    assert max(map(len, file.read_text().splitlines())) <= 254
    assert tdb(data.state_vector.epoch) == pytest.approx(path.start_time, abs=1e-6)
    assert state_of(data) == pytest.approx(path.segments[0].states[0], abs=1e-8)
    mass, burns = data.spacecraft_parameters.mass.value, data.maneuver_parameters
    spans = [(t, t) for t, _ in path.impulses] + [
        s.times[[0, -1]] for s in path.segments if s.thrust
    ]
    assert [tdb(b.man_epoch_ignition) for b in burns] == pytest.approx(
        [a for a, _ in spans], abs=1e-6
    )
    assert [b.man_duration.value for b in burns] == pytest.approx([b - a for a, b in spans])
    assert ("placeholder" in file.read_text()) == (design.craft is None)
    assert mass == (design.craft.mass_kg if design.craft else 1000)
    for burn in burns:
        assert burn.man_ref_frame == "EME2000"
        change = burn.man_delta_mass.value
        assert change < 0
        if design.craft:
            rocket = design.craft.isp_s * 9.80665e-3 * np.log(mass / (mass := mass + change))
            assert np.linalg.norm(dv_of(burn)) == pytest.approx(rocket, abs=1e-7)


def test_scipy_flies_what_an_outside_reader_reads_past_the_moon(designs, outside_flight, tmp_path):
    path = designs["flyby"].path
    export(designs["flyby"].oem, tmp_path / "a.opm")
    data = data_of(tmp_path / "a.opm")
    time, state = tdb(data.state_vector.epoch), np.append(state_of(data), 1.0)
    stops = [(tdb(burn.man_epoch_ignition), dv_of(burn)) for burn in data.maneuver_parameters]
    for stop, dv in [*stops, (path.end_time, 0)]:
        time, state = stop, outside_flight(time.__add__, state, stop - time, GMS)
        assert np.linalg.norm(state[:3] - path.states_at(min(time, path.end_time))[:3]) < 0.02
        state[3:6] += dv


def test_the_same_message_in_xml_is_flown_too(opm, designs):
    (xml := opm.with_suffix(".xml")).write_text(
        NdmIo().to_string(NdmIo().from_path(opm), NDMFileFormats.XML)
    )
    path = designs["powered"].path
    assert misses_m(moonshoot.read_trajectory(xml), path, [path.end_time - 1]) < 20


def with_a_gap(path, km_s):
    """A jump in velocity within the second coast, as a solver leaves between two arcs."""
    first, second, _ = path.segments
    state = second.states[1] + [0, 0, 0, km_s, 0, 0]
    (rest,) = propagate(path.model, second.times[1], state, path.end_time + 2e6).segments
    joined = Segment([second.times[0], *rest.times], [second.states[0], *rest.states])
    return Trajectory(path.model, [first, joined])


def test_a_burn_is_aimed_again_to_take_up_a_solver_s_gap(designs, between_records, tmp_path):
    path = with_a_gap(designs["flyby"].path, 3e-9)
    ((time, dv),), times = path.impulses, between_records(path)
    plain = propagate(path.model, time, path.states_at(time), path.end_time)
    assert misses_m(plain, path, times[times > time]).max() > 100

    export(path, file := tmp_path / "a.opm")
    assert misses_m(moonshoot.read_trajectory(file), path, times).max() < 20
    (burn,) = data_of(file).maneuver_parameters
    stated = float(re.search(r"by up to (\S+) m/s", file.read_text())[1])
    assert 1e3 * np.linalg.norm(dv_of(burn) - dv) == pytest.approx(stated, rel=0.05)
    assert stated <= 1e-3


def test_where_the_flight_strays_is_told_and_a_later_start_goes_on(designs, tmp_path):
    path = with_a_gap(designs["flyby"].path, 1e-5)
    with pytest.warns(UserWarning, match="within 20 m of the design only until"):
        export(path, file := tmp_path / "a.opm")
    until = Epoch.parse(re.search(r"only until (\S+ TDB)", file.read_text())[1])
    with pytest.warns(UserWarning, match="Use the trajectory's OEM after that"):
        back = moonshoot.read_trajectory(file)
    assert misses_m(back, path, np.linspace(path.start_time, until.tdb_s, 200)).max() < 20
    assert misses_m(back, path, [until.tdb_s + 86400]) > 20
    with pytest.warns(UserWarning, match="km off"):
        moonshoot.read_state(file, until.plus_days(2))
    with pytest.warns(UserWarning, match="km off"):
        moonshoot.verify(file)
    with warnings.catch_warnings(action="error"):
        moonshoot.read_state(file, until)
        export(path, tmp_path / "b.opm", start=until.plus_days(1))
        later = moonshoot.read_trajectory(tmp_path / "b.opm")
    assert misses_m(later, path, [path.end_time - 1]) < 20


def test_a_start_within_a_firing_has_the_mass_that_is_left(designs, command):
    design = designs["powered"]
    start = Epoch(design.path.start_time + 1000).iso(digits=6) + " TDB"
    assert command("export", design.oem, "a.opm", "--start", start).exit_code == 0
    data = data_of("a.opm")
    assert data.spacecraft_parameters.mass.value == pytest.approx(200 - 50 * 100 / 220 / 9.80665)
    assert [b.man_duration.value for b in data.maneuver_parameters] == pytest.approx([200, 200])
    assert (
        misses_m(moonshoot.read_trajectory("a.opm"), design.path, [design.path.end_time - 1]) < 20
    )


def test_burns_at_the_very_ends_are_kept(designs, tmp_path):
    whole = designs["low"].path
    path = whole.spanning(whole.impulses[0].time, whole.impulses[-1].time)
    for name in ("a.opm", "a.e"):
        export(path, tmp_path / name)
        found = [jump.vector_m_s for jump in moonshoot.read_jumps(tmp_path / name)]
        assert found == pytest.approx(1e3 * np.array([dv for _, dv in whole.impulses]), abs=1e-4)


def test_a_file_that_states_no_forces_gets_assumed_ones(designs, tmp_path):
    export(designs["low"].path, tmp_path / "a.csv")
    export(tmp_path / "a.csv", file := tmp_path / "a.opm")
    assert "These are assumed" in file.read_text()
    path, back = designs["low"].path, moonshoot.read_trajectory(file)
    assert back.model.j2
    assert misses_m(back, path, [path.end_time - 1]) < 20


def test_a_sweep_of_states_takes_only_its_first(opm):
    assert states_of(read(opm)) == [moonshoot.read_state(opm)]


def test_another_s_opm_stays_a_lone_state(opm):
    opm.write_text(re.sub("COMMENT.*\n", "", opm.read_text()))
    with pytest.raises(InputError, match="it has a state only at"):
        moonshoot.read_state(opm, moonshoot.read_state(opm).epoch.plus_days(0.01))
    for name in ("b.opm", "b.e", "b.script"):
        with pytest.warns(UserWarning, match="manoeuvres of .* are left out"):
            export(opm, opm.with_name(name))
    for name in ("b.opm", "b.e"):
        assert moonshoot.read_state(opm.with_name(name)).vector == pytest.approx(
            moonshoot.read_state(opm).vector, abs=1e-8
        )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MAN_REF_FRAME = EME2000", "MAN_REF_FRAME = RTN", "manoeuvre 1: .*only EME2000"),
        (r"MAN_DV_3.*\n$", "", "manoeuvre 2: it has no MAN_DV_3"),
        (r"\nMASS = .*", "", "no MASS"),
        (r"\nMASS = .*", "\nMASS = 1", "leaves none of the MASS"),
        ("MAN_DELTA_MASS = -", "MAN_DELTA_MASS = ", "nor its MAN_DELTA_MASS positive"),
        ("MAN_DURATION = 300", "MAN_DURATION = 400", "manoeuvre 2: it starts before"),
        (r"0 \[s\]", "0 [h]", "MAN_DURATION cannot be in 'h'"),
        ("Expected at 2027", "Expected at 2077", "limit of 20 years"),
    ],
)
def test_a_spoilt_manoeuvre_stops_the_flight_but_not_the_first_state(opm, old, new, message):
    first = moonshoot.read_state(opm)
    opm.write_text(re.sub(old, new, opm.read_text(), count=1))
    assert (moonshoot.read_state(opm).vector == first.vector).all()
    with pytest.raises(InputError, match=message):
        moonshoot.read_trajectory(opm)


def test_a_message_that_lost_a_manoeuvre_is_not_passed_off_as_the_design(opm):
    opm.write_text(opm.read_text().rpartition("COMMENT Manoeuvre")[0])
    with pytest.warns(UserWarning, match="km off"):
        moonshoot.read_trajectory(opm)


@pytest.mark.parametrize("suffix", [".e", ".opm", ".script"])
def test_a_name_stays_on_its_one_line(designs, tmp_path, suffix):
    name = "x'; Stop; %\nCentralBody Moon\rMASS = 1\u2028#Include ...\x85\x0cWith the J2 ..."
    texts = []
    for label in ("plain", name):
        export(designs["flyby"].path, file := tmp_path / f"a{suffix}", name=label, overwrite=True)
        texts.append(re.sub("CREATION_DATE.*", "", file.read_bytes().decode("ascii")).splitlines())
    (line,) = [b for a, b in zip(*texts, strict=True) if a != b]
    assert re.match(r"[#%] Written by moonshoot for |OBJECT_NAME = ", line)
    assert suffix != ".script" or not re.search(r"[%';#]|\.\.\.", line[1:])


class Drag(Force):
    def acceleration(self, craft):
        return -1e-12 * craft.velocity


@pytest.mark.parametrize("name", ["a.opm", "a.script"])
def test_what_one_state_and_its_burns_cannot_tell_is_refused(designs, tmp_path, name):
    path = designs["flyby"].path
    (oem := tmp_path / "own.oem").write_text(
        designs["flyby"].oem.read_text().replace("COMMENT Each", "COMMENT With Drag\nCOMMENT Each")
    )
    (csv := tmp_path / "cr3bp.csv").write_text("t,x,y,z,vx,vy,vz\n0,0.8,0,0,0,0.1,0\n")
    for source, message in (
        (replace(path, model=EphemerisModel(forces=[Drag()])), "cannot state a force of your own"),
        (oem, r"cannot state a force of your own \(Drag\)"),
        (csv, "CR3BP trajectory, which has no dates"),
        (replace(path, model=moonshoot.TwoBody()), "needs a trajectory in an EphemerisModel"),
    ):
        with pytest.raises(InputError, match=message):
            export(source, tmp_path / name)
    with pytest.raises(InputError, match="runs from"):
        export(path, tmp_path / name, start="2030-01-01")
    with pytest.raises(InputError, match="start goes with an"):
        export(path, tmp_path / "a.e", start="2022-11-18")
    assert {*tmp_path.iterdir()} == {oem, csv}
