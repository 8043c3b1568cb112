"""Trajectories for other tools: their states, their burns, or a plan to fly them again."""

import csv
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from io import StringIO
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from moonshoot.common import InputError, error_context, require
from moonshoot.dynamics import EphemerisModel, Epoch, Segment, Spacecraft, Trajectory
from moonshoot.dynamics.constants import DAY_S, Array
from moonshoot.dynamics.ephemeris import explaining, spice
from moonshoot.dynamics.propagation import thrust_arcs
from moonshoot.io.formats import optional_epoch, read, warn_of_jumps
from moonshoot.io.text import check_new, write_files
from moonshoot.io.timeline import (
    MEETING_S,
    Ephemeris,
    Given,
    Stretch,
    beside_records,
    statements_of,
)
from moonshoot.problems import Solution

from ._design import (
    ExportedDesign,
    design_of_file,
    design_of_trajectory,
    printed_time,
    require_meeting,
)
from ._gmat import gmat_files
from ._oem import ascii_label, copied_text, oem_text, records_of
from ._opm import opm_text, reach_of
from ._retargeting import following, retargeted
from ._stk import dense_for_stk, stk_text

_OF_STATES = ".oem", ".bsp", ".spk", ".csv", ".e"
_OF_PLANS = ".opm", ".script"
_HERMITE_DEGREE = 7
_UNNAMED = "SPACECRAFT"
_STATE_COLUMNS = "x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"


def export(
    source: Solution | Trajectory | str | Path,
    path: str | Path,
    *,
    burns: bool = False,
    name: str | None = None,
    body: int = -999,
    overwrite: bool = False,
    source_body: int | None = None,
    centre: str | None = None,
    frame: str | None = None,
    units: str | None = None,
    time_scale: str | None = None,
    start: Epoch | str | None = None,
) -> None:
    """Write a solution, a trajectory or a trajectory file, in the format of the `path`'s suffix.

    A CCSDS `.oem`, a SPICE `.bsp`, an STK `.e` and a `.csv` have its states. With `burns` the CSV
    has the burns instead, and `body` is the NAIF number in the SPK. A CCSDS `.opm` and a GMAT
    `.script` have the forces, the burns and one state: the first, or the one at `start`. They give
    a warning if a flight from that state strays by 20 m. A script's gravity fields are written
    beside it. The arguments after `overwrite` describe a source file, as those of `read_state` do.
    """
    require("source", source, Solution | Trajectory | str | Path, "a solution or a file")
    require("path", path, str | Path, "a file name")
    require("name", name, str | None, "text")
    start, name = optional_epoch("start", start), name or ""
    suffix = (path := Path(path)).suffix.lower()
    if suffix not in _OF_STATES + _OF_PLANS or (burns and suffix != ".csv"):
        known = ".csv" if burns else ".oem, .bsp, .e, .opm, .script or .csv"
        raise InputError(f"{path} must end in {known}")
    if start is not None and suffix not in _OF_PLANS:
        raise InputError("start goes with an .opm or a .script, which have a single state")
    if not (isinstance(body, Integral) and -(2**31) < body < 0):
        raise InputError(f"body must be a negative whole number, as a spacecraft's is, not {body}")
    check_new(path, overwrite)
    given = Given(centre, frame, units, time_scale, source_body)
    if isinstance(source, str | Path):
        ephemeris = read(source, given)
        with error_context(str(source)):
            name = name or ephemeris.name
            if suffix in _OF_PLANS:
                design = design_of_file(ephemeris, start)
                files = _plan_files(design, path, name, ephemeris.object_id)
            else:
                files = {path.name: _from_file(ephemeris, suffix, burns, name, body)}
            warn_of_jumps(source, ephemeris)
    elif given != Given():
        raise InputError("source_body, centre, frame, units and time_scale go with a source file")
    else:
        trajectory = source.trajectory if isinstance(source, Solution) else source
        craft = source.spacecraft if isinstance(source, Solution) else None
        if suffix != ".oem" and not trajectory.model.is_dated:
            raise InputError("only a trajectory with dates can be exported; refine it first")
        if suffix in _OF_PLANS:
            files = _plan_files(design_of_trajectory(trajectory, craft, start), path, name, "")
        else:
            files = {path.name: _from_trajectory(trajectory, craft, suffix, burns, name, body)}
    for beside in files.keys() - {path.name}:
        check_new(path.with_name(beside), overwrite)
    write_files(path.parent, files)


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Text stays on one line, and a spreadsheet does not take it for a formula."""

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = "".join(c if c.isprintable() else " " for c in value).strip()
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text

    # A spreadsheet may split at semicolons, so those are quoted too.
    csv.writer(text := StringIO(), lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC).writerows(
        map(cell, row) for row in rows
    )
    return text.getvalue()


def _plan_files(
    design: ExportedDesign, path: Path, name: str, object_id: str
) -> dict[str, str | bytes]:
    if path.suffix.lower() == ".opm":
        flight, fields = retargeted(design), dict[str, str]()
        text = opm_text(design, flight, name, object_id)
    else:
        # GMAT's own errors are larger than what aiming the burns again would mend.
        flight = following(design.plan, design.records)
        text, fields = gmat_files(design, flight, name, path.stem)
    if flight.first_miss is not None:
        warnings.warn(
            f"flown open-loop, {path.name} {reach_of(flight)}. For the rest, export another with a "
            "later start (--start)",
            stacklevel=3,
        )
    return {**fields, path.name: text}


def _from_trajectory(
    path: Trajectory, craft: Spacecraft | None, suffix: str, burns: bool, name: str, body: int
) -> str | bytes:
    if suffix == ".oem":
        return oem_text(path, name, craft)
    segments = records_of(path)
    if suffix == ".e":
        exact = (Trajectory(path.model, [segment]).states_at for segment in path.segments)
        statements = statements_of(path.model, craft) if path.model.has_ephemeris else []
        return stk_text(list(map(dense_for_stk, segments, exact)), name, statements)
    if burns:
        impulses = [(time, 1e3 * dv) for time, dv in path.impulses]
        before = partial(path.states_at, before_burn=True)
        mass_kg = craft.mass_kg if craft else None
        return csv_text(_burns(impulses, segments, before, path.start_time, mass_kg, name))
    return csv_text(_states(segments, name)) if suffix == ".csv" else _spk(segments, name, body)


def _from_file(ephemeris: Ephemeris, suffix: str, burns: bool, name: str, body: int) -> str | bytes:
    stretches, stated = ephemeris.stretches, ephemeris.stated
    if burns:
        require_meeting((stretch.start, stretch.stop) for stretch in stretches)
        # A jump in position is a correction of the file, and its change of velocity is no burn.
        impulses = [(jump.epoch.tdb_s, np.array(jump.vector_m_s)) for jump in ephemeris.impulses]
        before, start = partial(_state_before, stretches), stretches[0].start
        return csv_text(_burns(impulses, ephemeris.firings, before, start, stated.mass_kg, name))
    if suffix == ".csv":
        return csv_text(_states([stretch.for_a_table() for stretch in stretches], name))
    if suffix == ".oem":
        return copied_text(ephemeris, name)
    if suffix == ".e":
        model = stated.model if stated.are_ours and not stated.other_forces else None
        return stk_text([_for_stk(stretch, model) for stretch in stretches], name, stated.lines())
    return _spk([stretch.for_polynomials() for stretch in stretches], name, body)


def _for_stk(stretch: Stretch, model: EphemerisModel | None) -> Segment:
    """Where the forces are known, new records are flown, so that they hide no delta-v."""
    coast, is_powered = stretch.coast, bool(stretch.firings)
    if model and (stretch.thrust or not is_powered):
        records = replace(coast.between(stretch.start, stretch.stop), thrust=stretch.thrust)
        return dense_for_stk(records, Trajectory(model, [records]).states_at)
    records = replace(stretch.for_polynomials(), thrust=stretch.thrust)
    return dense_for_stk(records, coast.states_at, is_powered)


def _state_before(stretches: list[Stretch], time: float) -> Array:
    before = next(stretch for stretch in stretches if time <= stretch.stop + MEETING_S)
    return before.coast.states_at(np.array([min(time, before.stop)]))[0]


def _states(segments: list[Segment], name: str) -> Iterable[Sequence[Any]]:
    yield "epoch_tdb", *_STATE_COLUMNS, "centre", "frame", "name"
    for segment in segments:
        for time, state in zip(segment.times.tolist(), segment.states.tolist(), strict=True):
            yield Epoch(time).iso(digits=6), *state, "EARTH", "EME2000", name or _UNNAMED


def _burns(
    impulses_m_s: list[tuple[float, Array]],
    segments: list[Segment],
    state_before: Callable[[float], Array],
    start: float,
    mass_kg: float | None,
    name: str,
) -> Iterable[Sequence[Any]]:
    """A row for each impulse, and one at the middle of each powered segment."""
    firings = [(float(s.times[[0, -1]].mean()), 1e3 * s.dv) for s in segments if s.thrust]
    arcs = thrust_arcs(EphemerisModel(), segments, mass_kg or 1.0)
    sizes = ["dv_m_s", *(f"dv_{axis}_m_s" for axis in ("x", "y", "z", "v", "n", "b"))]
    engine: Sequence[Any] = ("duration_s", "thrust_n", "mass_kg") if arcs else ()
    yield "epoch_tdb", "epoch_utc", "day", *sizes, "frame", "name", *engine
    for time, dv in sorted(impulses_m_s + firings, key=lambda burn: burn[0]):
        epoch, (r, v) = Epoch(time), state_before(time).reshape(2, 3)
        normal = np.cross(r, v)
        axes = np.array([v, normal, np.cross(v, normal)])
        local = axes @ dv / np.maximum(np.linalg.norm(axes, axis=1), 1e-300)
        numbers = np.array([(time - start) / DAY_S, np.linalg.norm(dv), *dv, *local]).tolist()
        if arcs:
            printed = printed_time(time)
            arc = next((arc for arc in arcs if arc.start < printed < arc.stop), None)
            thrust = (arc.thrust_n, arc.mass_kg) if arc and mass_kg else (None, None)
            engine = arc.stop - arc.start if arc else 0.0, *thrust
        dates = epoch.iso(digits=6), epoch.iso("UTC", 6)
        yield *dates, *numbers, "EME2000", name or _UNNAMED, *engine


def _spk(segments: list[Segment], name: str, body: int) -> bytes:
    """One segment of type 13 for each coast, so that no polynomial spans a burn."""
    if all(len(segment.times) == 1 for segment in segments):
        segments = list(map(_widened, segments))
    coasts = [
        (segment.times, segment.states, min(_HERMITE_DEGREE, 2 * len(segment.times) - 1))
        for segment in segments
        if len(segment.times) > 1
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        spice() as toolkit,
        explaining("cannot write an SPK"),
    ):
        scratch = Path(folder, "new.bsp")
        toolkit.write_spk(str(scratch), int(body), ascii_label(name)[:40], coasts)
        return scratch.read_bytes()


def _widened(lone: Segment) -> Segment:
    """An SPK's segment cannot be an instant, so a lone state gets a millisecond to either side."""
    times = lone.times + np.array([-MEETING_S, MEETING_S])
    return Segment(times, beside_records(lone, times)[0])
