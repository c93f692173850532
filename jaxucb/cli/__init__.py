"""The command line. Commands import JAX only once their input has been checked."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from jaxucb.cli import benchmarking, competing, exporting, inspecting, locating, optimising, running, viewing
from jaxucb.errors import InputError, NumericalError
from jaxucb.signals import stopping_on_sigterm
from jaxucb.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (
    running.reproduce,
    running.run,
    running.sweep,
    competing.league,
    optimising.tune,
    optimising.fit,
    locating.locate,
    viewing.plot,
    viewing.animate,
    exporting.export,
    inspecting.inspect,
    benchmarking.bench,
):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxucb {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Monte-Carlo experiments on robots that seek the peaks of a drifting pollutant."""


def main(arguments: list[str] | None = None) -> None:
    """Exits 2 on bad input, 1 on a numerical or system failure, and 130 on Ctrl-C or SIGTERM."""
    # Imports make half a million objects that live to the end. Searching them for garbage takes a third of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        with stopping_on_sigterm():
            app(arguments, prog_name="jaxucb")
    except (InputError, NumericalError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        bad_path = isinstance(error, FileNotFoundError | FileExistsError | NotADirectoryError | PermissionError)
        sys.exit(2 if bad_path or isinstance(error, InputError) else 1)
