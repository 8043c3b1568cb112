"""Where the stages lie along a guess, and where in each the engine may fire."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from moonshoot.dynamics import EclipseEnd, EclipseStart, Trajectory
from moonshoot.dynamics.constants import Array
from moonshoot.dynamics.propagation import PackedSegments, is_shadowed, powered_batch
from moonshoot.optim.engine import EngineTask
from moonshoot.optim.transcription import Engine, gravity_gradients

from ._bounds import BLOCK_DAYS
from ._charts import Charts
from ._stages import ThrustStages

# In about radians of an orbit. A firing that keeps its direction over the first loses 0.3%.
STAGE_ANGLE, _COAST_ANGLE = 0.26, 0.4
# A short flight can afford stages of half that length.
_LEAST_STAGES, _FEW_STAGES = 120, 300
# Far from both bodies the Moon's motion sets the pace.
_LONGEST_DAYS = 1.0
# The engine keeps this far from a penumbra, and so at least half as far once the gaps are closed.
SHADOW_MARGIN_S = 60.0


def laid(task: EngineTask, guess: Trajectory) -> tuple[ThrustStages, NDArray[np.intp]]:
    """With the guess's thrust, and each waypoint's node. What a stage cannot give is a gap."""
    itinerary, engine, duties = task.itinerary, task.engine, task.thrusts
    model, marks = itinerary.model, [waypoint.time for waypoint in itinerary.waypoints]
    samples, angles = _progress(guess, longest_stage(engine, model.day))
    spans, shares = [], []
    for number, ends in enumerate(pairwise(marks)):
        first, last = np.interp(ends, samples, angles)
        duty = duties.get(number, 0.0)
        count = int((last - first) / (STAGE_ANGLE if duty else _COAST_ANGLE)) + 1
        count = max(count, min(max(2 * count, _LEAST_STAGES), _FEW_STAGES) * bool(duty))
        inner = np.interp(np.linspace(first, last, count + 1)[1:-1], angles, samples)
        spans.append(np.append(ends[0], inner))
        shares.append(np.full(count, duty))
    times, waypoints = np.concatenate([*spans, marks[-1:]]), np.cumsum([0, *map(len, spans)])
    states = guess.states_at(times)
    states[-1] = guess.states_at(times[-1], before_burn=True)
    for node, waypoint in zip(waypoints, itinerary.waypoints, strict=True):
        states[node] = states[node] if waypoint.state is None else waypoint.state

    given = _given(guess, times)
    given -= given[0]
    sizes, vectors = np.diff(given[:, 3]), np.diff(given[:, :3], axis=0)
    charts, count = Charts.chosen(model, times, states), len(sizes)
    spent, windows = model.speed_unit_m_s * given[:, 3], np.tile([0.0, 1.0], (count, 1))
    stages = ThrustStages(
        charts, spent, vectors, engine, np.concatenate(shares), windows, np.zeros(count)
    )
    stages = lit(replace(stages, thrusts=0 * vectors))
    full = engine.dv_within(stages.rooms * stages.durations, given[:-1, 3])
    sizes = np.where(full > 0, np.minimum(sizes / (full + 1e-300), 1.0), 0.0)
    thrusts = vectors * (sizes / (np.linalg.norm(vectors, axis=1) + 1e-300))[:, None]
    return aligned(replace(stages, thrusts=thrusts)), waypoints


def longest_stage(engine: Engine, day: float) -> float:
    """With a limit on burns, each stage is one firing and its rest, and has room to stretch."""
    days = _LONGEST_DAYS if engine.weekly_duty == 1 else 0.8 * BLOCK_DAYS
    return min(days * day, 1.5 * engine.longest_burn)


def paces(charts: Charts, longest: float) -> Array:
    """The radians that count for a unit of time, at each node."""
    rates = np.sqrt((1 + charts.tides) * charts.gms / charts.distances**3)
    return np.asarray(np.maximum(rates, STAGE_ANGLE / longest))


def _progress(guess: Trajectory, longest: float) -> tuple[Array, Array]:
    """Times along it that are less than a stage apart, and the angle that is swept by each."""
    records = PackedSegments.of(guess.segments)
    times, firsts = np.unique(records.times, return_index=True)
    states = records.states[firsts]
    while True:
        rates = np.sqrt(gravity_gradients(guess.model, times, states).sum(axis=1))
        rates = np.maximum(rates, STAGE_ANGLE / longest)
        angles = np.diff(times) * (rates[1:] + rates[:-1]) / 2
        wide = np.flatnonzero((angles > 1.2 * STAGE_ANGLE) & (np.diff(times) > 1e-6 * longest))
        if not len(wide):
            return times, np.append(0.0, angles.cumsum())
        middles = (times[wide] + times[wide + 1]) / 2
        times = np.insert(times, wide + 1, middles)
        states = np.insert(states, wide + 1, guess.states_at(middles), axis=0)


def _given(guess: Trajectory, times: Array) -> Array:
    """The sum of its impulses and its thrust up to each time: as a vector, and as a size."""
    segments = PackedSegments.of(guess.segments)
    edges, speeds = segments.times[segments.ends].ravel(), segments.states[segments.ends, 3:]
    jumps = speeds[:, 0] - np.vstack([speeds[:1, 0], speeds[:-1, 1]])
    dvs = np.stack([jumps, segments.dvs], axis=1).reshape(-1, 3)
    sums = np.column_stack([dvs, np.linalg.norm(dvs, axis=1)]).cumsum(axis=0)
    return np.column_stack([np.interp(times, edges, column) for column in sums.T])


def aligned(stages: ThrustStages) -> ThrustStages:
    """A firing lies toward the neighbour that fires more, and so joins its burn."""
    fills = np.pad(np.minimum(stages.sizes, 1) * stages.rooms, 1)
    lean = fills[2:] - fills[:-2]
    is_alone = fills[2:] + fills[:-2] == 0
    aligns = np.where(lean == 0, np.arange(len(lean)) % 2 == 0, lean > 0)
    return replace(stages, aligns=np.where(stages.duties < 1, 0.0, np.where(is_alone, 0.5, aligns)))


def gathered(stages: ThrustStages) -> ThrustStages:
    """The outermost firing of a burn moves into any room beside it, which saves an ignition."""
    full = stages.durations * (stages.rooms == 1)
    fills = np.pad(full * np.minimum(stages.sizes, 1), 1)
    own, is_on = np.arange(1, len(fills) - 1), np.pad(stages.sizes > 0, 1)
    for way in (1, -1):
        is_inner = is_on[own] & np.roll(is_on, -way)[own] & np.roll(is_on, way)[own]
        takers = own[is_inner & ~np.roll(is_on, 2 * way)[own]]
        moved = np.minimum(full[takers - 1] - fills[takers], fills[takers - way])
        fills[takers] += moved
        fills[takers - way] -= moved
    sizes = np.where(full > 0, fills[own] / stages.durations, stages.sizes)
    return aligned(replace(stages, thrusts=stages.directions * sizes[:, None]))


def lit(stages: ThrustStages, only_narrows: bool = False) -> ThrustStages:
    """With the windows as the shadows now are. A firing keeps its length, as far as that fits."""
    windows = sunlit(stages, SHADOW_MARGIN_S, stages.windows if only_narrows else None)
    rooms = stages.duties * (windows[:, 1] - windows[:, 0])
    sizes = np.minimum(stages.sizes * stages.rooms / (rooms + 1e-300), np.maximum(stages.sizes, 1))
    return replace(
        stages, windows=windows, thrusts=stages.directions * (sizes * (rooms > 0))[:, None]
    )


def sunlit(stages: ThrustStages, margin_s: float, within: Array | None = None) -> Array:
    """Each window is the longer of the sunlit ends of its stage, or of a window `within` that."""
    times, whole = stages.charts.times, np.tile([0.0, 1.0], (len(stages.thrusts), 1))
    windows = whole if within is None else within.copy()
    if not stages.engine.needs_light:
        return windows
    for start, end in shadows(stages) + margin_s * np.array([-1, 1]):
        first, last = np.searchsorted(times, [start, end]).clip(1, len(windows))
        for stage in range(first - 1, last):
            (opens, closes), span = windows[stage], stages.durations[stage]
            enters, leaves = (start - times[stage]) / span, (end - times[stage]) / span
            if enters - opens > closes - leaves:
                windows[stage, 1] = min(max(enters, opens), closes)
            else:
                windows[stage, 0] = max(min(leaves, closes), opens)
    return windows


def shadows(stages: ThrustStages) -> Array:
    """The start and the end of each passage through a penumbra, stage by stage."""
    charts, model = stages.charts, stages.charts.model
    bodies = list(filter(model.radius, model.bodies))
    events = [edge(body) for body in bodies for edge in (EclipseStart, EclipseEnd)]
    arcs = charts.times[:-1], charts.states[:-1], charts.times[1:]
    found = powered_batch(model, arcs, stages.mean_accelerations, events=events, tolerance=1e-9)
    spans = []
    for body in bodies:
        entries, exits = found.events[EclipseStart(body)], found.events[EclipseEnd(body)]
        starts = np.where(is_shadowed(model, body, False, *arcs[:2]), arcs[0], np.inf)
        np.minimum.at(starts, entries.arcs, entries.times)
        ends = np.where(is_shadowed(model, body, False, arcs[2], found.states), arcs[2], -np.inf)
        np.maximum.at(ends, exits.arcs, exits.times)
        spans.append(np.column_stack([starts, ends])[starts < ends])
    return np.concatenate(spans)
