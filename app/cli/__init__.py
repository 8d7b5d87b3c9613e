"""The command line. A module here defines thin commands, which import their job only when they run."""

import io
import os
import sys
from importlib import import_module

import typer

from stillear.acq.ipc.threads import limit_new_threads
from stillear.cli.output import fail
from stillear.dsp.errors import Fault, InputError

COMMANDS = (
    "run", "replay", "analyze", "correct", "profile", "cohort", "norms", "mapping", "simulate",
    "monitor", "keys", "report", "export", "judge", "setup", "calibrate", "doctor", "protocols",
)  # fmt: skip
"""Each is the function `command` in the module of its name."""


def build() -> typer.Typer:
    app = typer.Typer(
        help="A real-time recorder for hearing research. It is not a medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        app.command(name)(import_module(f"stillear.cli.{name}").command)
    return app


def main() -> None:
    limit_new_threads()
    # A redirected stream on Windows cannot encode every subject's code.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        build()(prog_name="stillear")
    except InputError as error:
        sys.exit(fail(str(error), 2))
    except (Fault, OSError) as error:
        sys.exit(fail(str(error), 1))
    except Exception as error:
        if os.environ.get("STILLEAR_DEBUG"):
            raise
        remedy = "Set STILLEAR_DEBUG=1 to see where, and please report it."
        sys.exit(fail(f"Stillear failed unexpectedly ({type(error).__name__}: {error}). {remedy}", 1))
