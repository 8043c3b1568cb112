"""`moonshoot plot`."""

from collections.abc import Callable
from pathlib import Path

import click

import moonshoot


@click.group()
def plot() -> None:
    """Draw a design chart, or the porkchop of a run or a campaign."""


def _picture_options(command: Callable[..., None]) -> Callable[..., None]:
    out = click.option("--out", metavar="FILE", help="A PNG, PDF or SVG.  [default: a new PNG]")
    return out(click.option("--overwrite", is_flag=True, help="Replace it if it exists.")(command))


@plot.command()
@click.argument("chart", default="levels")
@click.option(
    "--moon",
    default="moon",
    metavar="NAME",
    help="Such as europa or titan.  [default: the Earth's]",
)
@_picture_options
def tisserand(chart: str, moon: str, out: str | None, overwrite: bool) -> None:
    """The double Tisserand graph, or one of its moves.

    \b
    CHART           shows
    levels          both Jacobi constants and the libration points' levels (the default)
    sun             the Sun's largest steps
    resonance       the moon's largest steps, and the resonances
    flyby           how far one flyby reaches
    capture         the points of weak capture
    all             the Sun, resonances and flybys together
    sun-step        one step against the longitude of perigee
    resonance-step  likewise
    flyby-step      one flyby against its altitude
    """
    path = _picture_path(f"tisserand-{chart}", out, overwrite)
    moonshoot.plot_tisserand(chart, path, graph=moonshoot.TisserandGraph.of(moon))
    click.echo(f"Wrote {path}")


@plot.command()
@click.argument("chart", default="window")
@click.option("--mission", default="phasing-window", metavar="NAME|FILE.toml", show_default=True)
@click.option("--date", metavar="YYYY-MM-DD", help="The launch date.  [default: the first]")
@_picture_options
def tm(chart: str, mission: str, date: str | None, out: str | None, overwrite: bool) -> None:
    """The TM diagram of a phasing mission.

    \b
    CHART     shows
    sequence  one date's cheapest sequence of two burns
    window    those of every date, solid where they are minimal (the default)
    space     the design space of a date's minimal sequences
    moon      the Moon's bands, eclipses, and the sequence that keeps farthest from the Moon
    """
    path = _picture_path(f"tm-{chart}", out, overwrite)
    moonshoot.plot_tm(chart, path, diagram=mission, launch=date)
    click.echo(f"Wrote {path}")


@plot.command()
@click.argument("chart", default="design")
@click.option("--resonance", default=2, metavar="N", show_default=True, help="Revolutions a month.")
@click.option(
    "--date", default="2017-06-27", show_default=True, help="Where a chart's time starts."
)
@_picture_options
def resonant(chart: str, resonance: int, date: str, out: str | None, overwrite: bool) -> None:
    """The design charts of a lunar-resonant orbit.

    \b
    CHART        shows
    eclipse      the worst eclipse against the argument of perigee
    kozai        perigee against inclination
    tisserand    the phasing orbit's Tisserand constant over a year
    inclination  the transfers that are exactly aligned
    argument     ascending against descending, over the month
    apsides      argument of perigee and misalignment, by perigee and apogee
    design       the transfer apogee to aim for (the default)
    maps         perigee range and longest eclipse over four years, by flyby date
    """
    path = _picture_path(f"resonant-{chart}", out, overwrite)
    moonshoot.plot_resonant(chart, path, orbit=moonshoot.ResonantOrbit(resonance), date=date)
    click.echo(f"Wrote {path}")


@plot.command()
@click.argument("directory", metavar="DIR")
@_picture_options
def porkchop(directory: str, out: str | None, overwrite: bool) -> None:
    """Delta-v by departure date and flight time.

    DIR holds the results of a transfer with a window, or of a campaign that sweeps dates.
    """
    path = _picture_path("porkchop", out, overwrite)
    moonshoot.plot_porkchop(directory, path)
    click.echo(f"Wrote {path}")


def _picture_path(stem: str, out: str | None, overwrite: bool) -> Path:
    from moonshoot.io.text import check_new, unused

    path = Path(f"{stem.lower()}.png" if out is None else out)
    if out is None and not overwrite:
        path = unused(path, keep_suffix=True)
    return check_new(path, overwrite)
