"""The `epiplan` command. Its modules import the mathematics only when a command runs, so help is instant."""

import gc
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Annotated, Any

import typer

from epiplan.cli.data import data
from epiplan.cli.fit import fit
from epiplan.cli.init import init
from epiplan.cli.plan import check, plan, warn
from epiplan.cli.policy import policy, stage
from epiplan.cli.serve import serve
from epiplan.cli.solve import solve
from epiplan.cli.streams import forgiving_streams
from epiplan.cli.sweep import sweep
from epiplan.cli.tradeoff import tradeoff
from epiplan.system.errors import InputError, SolverError
from epiplan.system.shells import typing_slip

_YOUNG_OBJECTS = 50_000  # Between collections. Imports make many that last, and looking at them is slow.

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 success; 1 infeasible, or a checked plan is violated; 2 bad input; 3 no answer.",
)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """A warning of Python's, such as that of a missing font, reads like any other, with no line of code."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: warn([str(message)])
        yield


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Exit status 1 is a verdict, so no fault may reach Typer or Python, which would both end with it."""

    @wraps(command)
    def run(*args: Any, **options: Any) -> None:
        try:
            with _plain_warnings():
                command(*args, **options)
        except (typer.Exit, InputError, SolverError):
            raise
        except MemoryError:
            raise SolverError("the machine ran out of memory. Use fewer steps, groups or draws.") from None
        except (Exception, SystemExit) as error:
            if os.environ.get("EPIPLAN_TRACEBACK"):
                traceback.print_exc()
            remedy = "Please report it, with what EPIPLAN_TRACEBACK=1 in the environment shows."
            raise SolverError(f"epiplan failed unexpectedly ({error!r}). {remedy}") from None

    return run


for command in (init, plan, policy, check, stage, data, fit, sweep, tradeoff, serve, solve):
    app.command()(_guarded(command))


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"epiplan {version('epiplan')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the cheapest schedule of epidemic interventions, and prove that its limits hold."""


def main() -> None:
    # Our matrices are small, and idle BLAS threads would spin beside the search's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        with forgiving_streams():
            app(prog_name="epiplan")
    except (InputError, SolverError) as error:
        with forgiving_streams():
            print(f"error: {error}", file=sys.stderr)
        _end(2 if isinstance(error, InputError) else 3)
    except SystemExit as ended:
        _end(ended.code)


def _end(status: int | str | None) -> None:
    if status == 2 and (slip := typing_slip(sys.argv[1:])):
        with forgiving_streams():
            print(f"hint: {slip}", file=sys.stderr)
    sys.exit(status)
