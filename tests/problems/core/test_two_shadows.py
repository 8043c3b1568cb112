"""Lunar orbits during lunar eclipses, with their shadows measured by SPICE from the written OEM."""

from itertools import count

import numpy as np
import oem
import pytest
import spiceypy

import moonshoot
from moonshoot import (
    Arrival,
    Burn,
    Coast,
    Conic,
    Departure,
    EphemerisModel,
    Epoch,
    NoSolution,
    Problem,
    State,
    Transfer,
    propagate,
)
from moonshoot.dynamics import body_states, lifetimes

MODEL, HOUR, GM_MOON = EphemerisModel(), 3600.0, 4902.8
SPACECRAFT, RADII = -999, {10: 695_700.0, 399: 6378.1366, 301: 1737.4}
# The middles of four total lunar eclipses.
MIDDLES = "2026-03-03T11:34", "2028-12-31T16:52", "2029-06-26T03:22", "2029-12-20T22:42"
# SPICE cannot search right up to the ends of a file.
MARGIN_S = 1.0


def around_an_eclipse(seed):
    """Twenty hours of a lunar orbit that is behind the Moon while it is in the Earth's penumbra."""
    random = np.random.default_rng(seed)
    middle = Epoch.parse(MIDDLES[seed % len(MIDDLES)]).tdb_s
    time = middle + random.choice([-1, 1]) * random.uniform(0.2, 2.5) * HOUR
    return behind_the_moon(time, random.uniform(2200, 9000), random.normal(size=3)).spanning(
        middle - 12 * HOUR, middle + 8 * HOUR
    )


def behind_the_moon(time, radius_km, pole):
    moon = body_states("moon", time)
    away = spiceypy.vhat((moon - body_states("sun", time))[:3])
    velocity = np.sqrt(GM_MOON / radius_km) * spiceypy.ucrss(np.array(pole, dtype=float), away)
    return propagate(MODEL, time, moon + np.r_[radius_km * away, velocity], time)


def state_on(path, time):
    return State(Epoch(time), *path.states_at(time).reshape(2, 3))


def along(coast, miss_km=(0, 0, 0), **limits):
    """From one end of a coast to beside the other."""
    start, end = state_on(coast, coast.start_time), state_on(coast, coast.end_time)
    goal = State(end.epoch, np.add(end.position_km, miss_km), end.velocity_km_s)
    phases = Departure(start), Burn(), Coast(burns="optimal"), Burn(), Arrival(goal)
    return Problem(*phases, **limits).solve(coast)


@pytest.fixture
def measured(tmp_path):
    """A solution's spans behind the Earth, the Moon and either, for "ANY" of the Sun and "FULL"."""
    for code, radius in RADII.items():
        spiceypy.pdpool(f"BODY{code}_RADII", [radius] * 3)
        for name, value in (("POLE_RA", 0.0), ("POLE_DEC", 90.0), ("PM", 0.0)):
            spiceypy.pdpool(f"BODY{code}_{name}", [value, 0.0, 0.0])
    names = count()

    def measure(solution):
        moonshoot.export(solution, file := tmp_path / f"{next(names)}.oem")
        handle = spiceypy.spkopn(kernel := str(file.with_suffix(".bsp")), "test", 0)
        ends = []
        for segment in oem.OrbitEphemerisMessage.open(file):
            # A burn at either end has a segment of one record beside it.
            if len(records := list(segment)) == 1:
                continue
            times = np.array([spiceypy.tparse(record.epoch.isot)[0] for record in records])
            states = np.array([record.vector for record in records])
            degree = min(7, 2 * len(times) - 1)
            where = handle, SPACECRAFT, 399, "J2000", times[0], times[-1], "test"
            spiceypy.spkw13(*where, degree, len(times), states, times)
            ends += [times[0], times[-1]]
        spiceypy.spkcls(handle)
        spiceypy.furnsh(kernel)
        try:
            return {kind: occultations(kind, ends[0], ends[-1]) for kind in ("ANY", "FULL")}
        finally:
            spiceypy.unload(kernel)

    return measure


def occultations(kind, first, last):
    window, found = spiceypy.cell_double(2), {}
    spiceypy.wninsd(first + MARGIN_S, last - MARGIN_S, window)
    for body in ("earth", "moon"):
        shapes = body, "ELLIPSOID", f"IAU_{body}", "SUN", "ELLIPSOID", "IAU_SUN"
        found[body] = spiceypy.cell_double(200)
        spiceypy.gfoclt(kind, *shapes, "NONE", str(SPACECRAFT), 60.0, window, found[body])
    found["either"] = spiceypy.wnunid(found["earth"], found["moon"])
    return {name: np.reshape(list(spans), (-1, 2)) for name, spans in found.items()}


def seconds_within(spans, first, last):
    return np.diff(spans.clip(first, last)).sum()


@pytest.mark.parametrize("seed", range(8))
def test_a_solutions_eclipses_are_those_that_spice_finds_in_its_oem(seed, measured):
    solution = along(around_an_eclipse(seed), np.random.default_rng(seed).normal(0, 20, 3))
    assert solution.burns
    partial, total = measured(solution).values()
    # The two shadows really overlap.
    assert len(partial["either"]) < len(partial["earth"]) + len(partial["moon"])
    for eclipse, (first, last) in zip(solution.eclipses, partial["either"], strict=True):
        seconds = eclipse.time, HOUR * eclipse.hours, HOUR * eclipse.umbra_hours
        expected = first, last - first, seconds_within(total["either"], first, last)
        assert seconds == pytest.approx(expected, abs=MARGIN_S + 0.5, rel=0)
        longer = max(("earth", "moon"), key=lambda b: seconds_within(partial[b], first, last))
        assert eclipse.body == longer


@pytest.fixture(scope="module")
def one_into_the_other():
    """It leaves the Earth's shadow while it is in the Moon's."""
    middle = Epoch.parse(MIDDLES[3]).tdb_s
    path = behind_the_moon(middle + 2.7 * HOUR, 5000, [0, 0, 1])
    return path.spanning(middle - 12 * HOUR, middle + 8 * HOUR)


@pytest.mark.parametrize(("share", "is_parted"), [(0.9, False), (0.2, True)])
def test_the_limit_holds_for_both_shadows_together(share, is_parted, one_into_the_other, measured):
    def longest_hours(spans):
        return {name: np.diff(each).max() / HOUR for name, each in spans.items()}

    free = longest_hours(measured(along(one_into_the_other))["ANY"])
    alone = max(free["earth"], free["moon"])
    assert free["either"] > alone + 0.3
    limit = alone + share * (free["either"] - alone)
    spans = measured(along(one_into_the_other, max_eclipse_hours=limit))["ANY"]
    assert longest_hours(spans)["either"] <= limit
    assert (len(spans["either"]) == len(spans["earth"]) + len(spans["moon"])) == is_parted
    if is_parted:
        assert np.diff(spans["either"].ravel())[1::2].min() > 100
    else:
        assert longest_hours(spans)["either"] > 0.995 * limit


def test_a_lifetime_has_the_unbroken_shadow(one_into_the_other, measured):
    path, years = one_into_the_other, 20 / 8766
    expected = np.diff(measured(along(path))["ANY"]["either"]).max() / HOUR
    life = lifetimes(MODEL, path.start_time, path.states_at(path.start_time), years)
    assert life.longest_eclipse_hours == pytest.approx([expected], abs=1e-3)


def test_a_shadow_that_no_burn_may_avoid_ends_the_search_at_once(one_into_the_other, measured):
    path, stages = one_into_the_other, []
    hours = np.diff(measured(along(path))["ANY"]["either"]).max() / HOUR
    limits = {"first_burn_after_hours": 19, "max_tof_days": 2, "max_eclipse_hours": hours - 0.1}
    mission = Transfer(state_on(path, path.start_time), Conic("moon", 300), **limits)
    with pytest.raises(NoSolution, match=f"shadow for {hours:.2f} hours before the first burn"):
        moonshoot.run(mission, workers=1, progress=lambda stage, _: stages.append(stage))
    assert "Fast transfers" not in stages
