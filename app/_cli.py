"""The `moonshoot` command. It loads the numerical libraries only when a command needs them."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

import moonshoot

if TYPE_CHECKING:
    from moonshoot._results import Results

NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            _leave(INTERRUPTED, "Interrupted.")
        except Exception as error:
            if isinstance(error, moonshoot.InputError):
                _leave(BAD_INPUT, f"Error: {error}")
            if isinstance(error, moonshoot.MoonshootError):
                _leave(NO_SOLUTION, f"No solution: {error}")
            raise


def _leave(status: int, message: str) -> NoReturn:
    # A message may quote a user's text, which must not drive the terminal.
    click.echo("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), err=True)
    sys.exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="moonshoot")
def main() -> None:
    """Design low-delta-v trajectories in Earth-Moon space.

    Exit status: 0 done, 1 no solution or not flyable, 2 bad input, 130 interrupted.
    """


@main.command()
@click.argument("mission", metavar="NAME|FILE.toml")
@click.option("--out", metavar="DIR", help="Where to write.  [default: a new results/NAME]")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that directory.")
@click.option("--workers", type=int, metavar="N", help="Cores to use.  [default: all]")
def run(mission: str, out: str | None, overwrite: bool, workers: int | None) -> None:
    """Design a mission: a shipped example, or a mission file."""
    from moonshoot._directory import unused
    from moonshoot._terminal import progress_bars

    directory = Path("results", Path(mission).stem) if out is None else Path(out)
    if out is None and not overwrite:
        directory = unused(directory)
    try:
        with progress_bars() as progress:
            results = moonshoot.run(
                mission, directory, overwrite=overwrite, workers=workers, progress=progress
            )
    except moonshoot.Interrupted as stop:
        if not stop.results.solutions:
            _leave(INTERRUPTED, "Interrupted before the first solution.")
        _show(stop.results)
        _leave(INTERRUPTED, "Interrupted. The solutions so far are kept, without a report.")
    _show(results)
    click.echo(f"Open {Path(results.directory or directory, 'report.html')} to see them.")


def _show(results: "Results") -> None:
    click.echo(f"\n{results}\n\nWrote summary.json and the trajectories to {results.directory}")


@main.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the example missions, or print one to edit."""
    if name is not None:
        click.echo(moonshoot.example(name), nl=False)
        return
    examples = moonshoot.examples()
    for key, description in examples.items():
        click.echo(f"{key:<{max(map(len, examples))}}  {description}")


@main.group()
def plot() -> None:
    """Draw a chart that needs no mission."""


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


def _picture_path(stem: str, out: str | None, overwrite: bool) -> Path:
    from moonshoot._directory import unused

    path = Path(f"{stem.lower()}.png" if out is None else out)
    if out is None and not overwrite:
        path = unused(path, keep_suffix=True)
    if path.exists() and not overwrite:
        raise moonshoot.InputError(f"{path} exists; choose another name, or pass --overwrite")
    return path


@main.command()
@click.argument("file", metavar="FILE.oem")
@click.option("--j2", is_flag=True, help="Add the Earth's oblateness.")
def verify(file: str, j2: bool) -> None:
    """Re-fly a trajectory with an independent integrator."""
    verdict = moonshoot.verify(file, moonshoot.EphemerisModel(j2=j2))
    click.echo(verdict)
    if not verdict.flyable:
        sys.exit(NO_SOLUTION)
