"""The `moonshoot` command. It loads the numerical libraries only when a command needs them."""

import atexit
import gc
import json
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

import moonshoot
from moonshoot.common import OBJECTS_PER_COLLECTION, InputError, MoonshootError

from ._plot import plot

if TYPE_CHECKING:
    from moonshoot._results import Results

NO_SOLUTION = 1
BAD_INPUT = 2
# A shell reports a signal as 128 plus its number.
INTERRUPTED = 130
TERMINATED = 143


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """A batch system's SIGTERM acts as Ctrl-C does, but for the exit status."""
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        # It may come twice, from `timeout` for one, and must not cut short the writing.
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    except SystemExit as leaving:
        if received and leaving.code == INTERRUPTED:
            sys.exit(TERMINATED)
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)


class _Commands(click.Group):
    @_stopping_on_sigterm()
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except OSError as error:
            # A full disk or a limit of the shell's may stop any library, such as numba's cache.
            file = f"{error.filename}: " if error.filename else ""
            _leave(BAD_INPUT, f"Error: {file}{error.strerror or error}")
        except KeyboardInterrupt:
            _leave(INTERRUPTED, "Interrupted.")
        except InputError as error:
            _leave(BAD_INPUT, f"Error: {error}")
        except MoonshootError as error:
            from moonshoot.common.pools import PoolLost

            kind = "Error" if isinstance(error, PoolLost) else "No solution"
            _leave(NO_SOLUTION, f"{kind}: {error}")


def _say(message: str) -> None:
    # A message may quote a user's text, which must not drive the terminal.
    click.echo("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), err=True)


def _leave(status: int, message: str) -> NoReturn:
    _say(message)
    sys.exit(status)


def _log_to_stderr(ctx: click.Context, _: click.Parameter, count: int) -> None:
    if count:
        logger, handler = logging.getLogger("moonshoot"), _Log()
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        ctx.call_on_close(partial(logger.removeHandler, handler))
        ctx.call_on_close(partial(logger.setLevel, logger.level))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO if count == 1 else logging.DEBUG)


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(self.format(record))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="moonshoot")
def main() -> None:
    """Design low-delta-v trajectories in Earth-Moon space.

    Exit status: 0 done, 1 no solution or not flyable, 2 bad input, 130 Ctrl-C, 143 SIGTERM.
    """
    # Searching the libraries' objects for garbage on the way out takes most of a second.
    atexit.register(gc.freeze)
    gc.set_threshold(OBJECTS_PER_COLLECTION)


main.add_command(plot)
_WORKERS = click.option("--workers", type=int, metavar="N", help="Cores to use.  [default: all]")
_SCHEDULER = click.option("--scheduler", metavar="ADDRESS", help="A Dask cluster to use instead.")
_VERBOSE = click.option(
    "-v",
    "--verbose",
    count=True,
    expose_value=False,
    callback=_log_to_stderr,
    help="Log the stages and the candidates. With -vv, IPOPT's iterations too.",
)
_KERNELS = click.option(
    "--kernel", "kernels", multiple=True, metavar="FILE", help="An SPK to use in place of DE440."
)
_BODY = "The NAIF or catalogue number, in a file of several bodies."


def _conventions(command: Callable[..., Any]) -> Callable[..., Any]:
    """The options that say what a file leaves out."""
    for option in (
        click.option("--time-scale", metavar="NAME", help="Likewise, such as UTC."),
        click.option("--units", metavar="UNIT", help="Likewise: km/s, m/s or au/day."),
        click.option("--frame", metavar="NAME", help="Likewise, such as EME2000."),
        click.option("--centre", "--center", metavar="BODY", help="For a file that names none."),
    ):
        command = option(command)
    return command


@main.command()
@click.argument("mission", metavar="NAME|FILE.toml")
@click.option("--out", metavar="DIR", help="Where to write or resume.  [default: results/NAME]")
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that directory.")
@click.option("--effort", type=int, metavar="N", help="Search passes.  [default: the file's]")
@_WORKERS
@_SCHEDULER
@_VERBOSE
def run(mission: str, out: str | None, overwrite: bool, **pool: Any) -> None:
    """Design a mission: a shipped example, or a mission file."""
    from moonshoot._progress import progress_bars

    directory = Path("results", Path(mission).stem) if out is None else Path(out)
    pool["_may_move"] = out is None
    try:
        with progress_bars() as progress:
            results = moonshoot.run(
                mission, directory, overwrite=overwrite, progress=progress, **pool
            )
    except moonshoot.Interrupted as stop:
        if not stop.results.solutions:
            _leave(INTERRUPTED, "Interrupted before the first solution.")
        _show(stop.results)
        _leave(INTERRUPTED, "Interrupted. The solutions so far are kept. Run it again to go on.")
    _show(results)
    click.echo(f"Open {Path(results.directory or directory, 'report.html')} to see them.")


def _show(results: "Results") -> None:
    click.echo(f"\n{results}\n\nWrote summary.json and the trajectories to {results.directory}")


@main.command()
@click.argument("mission", metavar="FILE.toml")
@click.option("--out", metavar="DIR", help="Where to write or resume.  [default: campaigns/NAME]")
@click.option("--overwrite", is_flag=True, help="Discard the stored cases, and start afresh.")
@_WORKERS
@_SCHEDULER
@_VERBOSE
def campaign(mission: str, out: str | None, **options: Any) -> None:
    """Run every case of a mission's [sweep]. The same command resumes."""
    from moonshoot._progress import progress_bars
    from moonshoot.campaigns import tally

    directory = Path("campaigns", Path(mission).stem) if out is None else Path(out)
    try:
        with progress_bars() as progress:
            results = moonshoot.campaign(mission, directory, progress=progress, **options)
    except KeyboardInterrupt:
        _leave(INTERRUPTED, "Interrupted. The finished cases are kept; the same command resumes.")
    were = "was" if results.resumed == 1 else "were"
    click.echo(
        f"\n{results}\n\n{tally(results)}, and {results.resumed} {were} stored before. "
        f"Open {directory / 'campaign.html'} to see them."
    )
    if not any(case.status == "solved" for case in results.cases):
        _leave(NO_SOLUTION, f"No solution in any case. For the first, {results.cases[0].reason}")


@main.command()
@click.argument("mission", metavar="NAME|FILE.toml")
def check(mission: str) -> None:
    """List a mission's mistakes, or say what would be designed.

    It reads the mission and the files that it names, and flies nothing.
    """
    # Loading the libraries makes no garbage, and searching for some takes a fifth of the time.
    gc.disable()
    try:
        from moonshoot.files import check as checked

        found = checked(mission)
    finally:
        gc.freeze()
        gc.enable()
    click.echo(found, err=bool(found.mistakes))
    if found.mistakes:
        sys.exit(BAD_INPUT)


@main.command()
def schema() -> None:
    """Print the JSON Schema of mission files, for an editor."""
    from moonshoot.files import mission_schema

    click.echo(json.dumps(mission_schema(), indent=2))


@main.command()
@click.argument("file")
@click.option("--at", metavar="EPOCH", help="UTC unless it names a scale.  [default: the first]")
@click.option("--body", type=int, metavar="ID", help=_BODY)
@_conventions
@_KERNELS
def state(file: str, kernels: tuple[str, ...], **options: Any) -> None:
    """Print a file's state as JSON, in Earth-centred EME2000.

    FILE is a CCSDS OPM, OEM or OMM, a TLE, a table of Horizons, STK or GMAT, an SPK, or a CSV.
    """
    with moonshoot.use_kernels(*kernels):
        found = moonshoot.read_state(file, **options)
    vectors = {"position_km": found.position_km, "velocity_km_s": found.velocity_km_s}
    click.echo(json.dumps({"epoch_tdb": found.epoch.iso(digits=6), **vectors}))


@main.command()
@click.argument("file")
@click.option("--body", type=int, metavar="ID", help=_BODY)
@_conventions
@_KERNELS
def jumps(file: str, kernels: tuple[str, ...], **options: Any) -> None:
    """List a file's burns, and where its position jumps."""
    with moonshoot.use_kernels(*kernels):
        found = moonshoot.read_jumps(file, **options)
    click.echo("\n".join(map(str, found)) or "no burn and no jump")


@main.command()
@click.argument("source", metavar="FILE")
@click.argument("path", metavar="OUT")
@click.option("--burns", is_flag=True, help="A CSV of the burns, not of the states.")
@click.option("--body", default=-999, metavar="ID", show_default=True, help="Its NAIF number.")
@click.option("--name", metavar="TEXT", help="The object's name.  [default: the file's]")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@click.option("--source-body", type=int, metavar="ID", help=_BODY)
@_conventions
@_KERNELS
@click.option("--start", metavar="EPOCH", help="Of an OPM or a script.  [default: the first]")
def export(source: str, path: str, kernels: tuple[str, ...], **options: Any) -> None:
    """Write a trajectory for another tool, in the format of OUT's suffix.

    A CCSDS .oem, a SPICE .bsp, an STK .e and a .csv have the states. A CCSDS .opm and a GMAT
    .script have one state, the forces and the burns.
    """
    with moonshoot.use_kernels(*kernels):
        moonshoot.export(source, path, **options)
    click.echo(f"Wrote {path}")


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


@main.command()
@click.argument("file", metavar="FILE")
@click.option("--j2", is_flag=True, help="Add the Earth's oblateness.")
@_KERNELS
@click.option("--body", type=int, metavar="ID", help=_BODY)
@_conventions
def verify(file: str, j2: bool, kernels: tuple[str, ...], **options: Any) -> None:
    """Re-fly a trajectory with an independent integrator, under the forces that it states."""
    with moonshoot.use_kernels(*kernels):
        verdict = moonshoot.verify(file, _adds_j2=j2, **options)
    click.echo(verdict)
    if not verdict.flyable:
        sys.exit(NO_SOLUTION)
