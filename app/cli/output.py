"""What every command prints: one JSON document or text on stdout, and all else on stderr."""

import sys
from collections.abc import Callable
from typing import Annotated

import msgspec
import typer

from stillear.text import printable

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]


def emit(document: object, as_json: bool, text: Callable[[], str]) -> None:
    """Print a job's outcome. `document` is anything that msgspec encodes."""
    if as_json:
        sys.stdout.flush()
        sys.stdout.buffer.write(msgspec.json.encode(document) + b"\n")
    else:
        print(printable(text()))
    sys.stdout.flush()


def say(message: str) -> None:
    """Tell the user of progress or a warning."""
    print(printable(message), file=sys.stderr, flush=True)


def fail(message: str, code: int) -> int:
    say(message)
    return code
