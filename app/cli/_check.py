"""The commands that read a mission file without designing it."""

import gc
import json
import sys

import click

_BAD_INPUT = 2


@click.command()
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
        sys.exit(_BAD_INPUT)


@click.command()
def schema() -> None:
    """Print the JSON Schema of mission files, for an editor."""
    from moonshoot.files import mission_schema

    click.echo(json.dumps(mission_schema(), indent=2))
