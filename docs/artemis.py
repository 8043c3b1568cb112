"""Draws the README's picture: the cheapest solution of `artemis-rideshare`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import moonshoot
from moonshoot.dynamics import to_frame

best = moonshoot.run("artemis-rideshare").solutions[0]
path, model = best.trajectory, best.model
times = path.sample_times()
marks = {
    "burn": ([burn.time for burn in best.burns], "^", "#c4263a"),
    "lunar flyby": ([flyby.time for flyby in best.flybys if flyby.body == "moon"], "o", "#e69f00"),
}


def seen(frame, centre, at):
    offsets = path.states_at(at) - model.body_states(centre, at)
    return to_frame(frame, np.asarray(at), offsets)[:, :3].T / 1e3


figure = Figure(figsize=(11, 3.5), layout="constrained")
whole, above, beyond = figure.subplots(1, 3, width_ratios=[1.7, 1, 1])
is_stay, is_late = times >= best.arrival_time, times >= best.arrival_time - 30 * model.day
for axes, frame, centre, rows, shown, title in (
    (whole, "sun-earth", "earth", [1, 0], times > 0, "From the Earth, turning with the Sun"),
    (above, "earth-moon", "moon", [0, 1], is_late, "The arrival, from above"),
    (beyond, "earth-moon", "moon", [1, 2], is_late, "From beyond the Moon"),
):
    points = seen(frame, centre, times)[rows]
    axes.plot(*points[:, shown & ~is_stay], color="#0b62a4", lw=1, label="transfer")
    axes.plot(*points[:, is_stay], color="#12925f", lw=1.3, label="halo orbit")
    axes.plot(0, 0, "o", color="#444444", ms=5)
    axes.set(xlabel=f"{'xyz'[rows[0]]} (1000 km)", ylabel=f"{'xyz'[rows[1]]} (1000 km)")
    axes.set_title(title, fontsize=10)
    axes.set_aspect("equal", adjustable="datalim")
for label, (at, shape, colour) in marks.items():
    whole.plot(*seen("sun-earth", "earth", at)[[1, 0]], shape, color=colour, ms=6, label=label)
whole.legend(loc="lower left", frameon=False, fontsize=9)
figure.suptitle(
    f"An Artemis I CubeSat to an L2 halo orbit: {best.dv_total_m_s:.1f} m/s in "
    f"{best.tof_days:.0f} days"
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
