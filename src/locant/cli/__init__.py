"""The `locant` command: arguments in, one library call, result out.

Modules here import the library inside their functions, which keeps `--help` quick.
"""

import gc
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from locant import __version__
from locant.cli import output
from locant.cli.interrupts import exiting_on_signals
from locant.errors import LocantError, LocantWarning
from locant.wording import speaking_of_flags

# Modules with a Typer `app`, in the order of the help.
COMMANDS = (
    *("demo", "inspect", "track", "evaluate", "zones", "view", "live", "batch", "plan", "range"),
    *("survey", "calibrate", "simulate", "beams", "pivot", "register", "cis", "distortion"),
    "compile",
)
STUDIES = ("time_of_flight", "beams", "scheduling", "unscented", "navigation")


@speaking_of_flags()
def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and exit: with 2 for bad input, and with 130 if interrupted."""
    gc.set_threshold(100_000)  # imports and compiling make many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # small matrices: threads only contend
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the locale lacks
    compiler_log, notice = logging.getLogger("locant.compiler"), output.FirstOnly()
    compiler_log.setLevel(logging.INFO)
    compiler_log.addHandler(notice)
    try:
        with exiting_on_signals(), warnings.catch_warnings():
            warnings.simplefilter("always", LocantWarning)
            warnings.showwarning = output.show_warning
            output.warned.clear()
            build_app()(args=arguments, prog_name="locant")
    except (LocantError, MemoryError) as error:
        output.tell(f"error: {str(error) or 'out of memory'}")
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        output.tell(f"error: {error}")
        sys.exit(2)
    finally:
        compiler_log.removeHandler(notice)
        if arguments is None:
            gc.freeze()  # the process is ending: spare it a last collection of every module


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    _add_commands(app, "commands", COMMANDS)
    studies = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    _add_commands(studies, "studies", STUDIES)
    app.add_typer(
        studies, name="study", help="Repeat a paper's experiment, beside its published figures."
    )
    return app


def _add_commands(app: typer.Typer, folder: str, modules: Sequence[str]) -> None:
    for module in modules:
        app.add_typer(import_module(f"{__name__}.{folder}.{module}").app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"locant {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Turn what cheap sensors measure into tracks with honest uncertainty.

    Start with `locant demo`.
    """
