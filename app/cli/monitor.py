from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit, say
from stillear.dsp.errors import InputError


def command(
    addresses: Annotated[
        list[str],
        typer.Argument(
            metavar="tcp://HOST:PORT...",
            help="Each booth's --publish address. NAME=tcp://... names the booth.",
        ),
    ],
    keys: Annotated[Path | None, typer.Option(help="This monitor's folder from `stillear keys`.")] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the next snapshot and leave.")] = False,
    web: Annotated[bool, typer.Option("--web", help="Serve a live page for a browser.")] = False,
    host: Annotated[str, typer.Option(help="The page's address. Any other needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The page's port; 0 takes a free one.")] = 8750,
    timeout: Annotated[
        float | None, typer.Option(help="Give up after this many seconds of silence (with --once: 10).")
    ] = None,
    as_json: Json = False,
    token_file: Annotated[
        Path | None,
        typer.Option(help="Keep the page's token in this file, so that its address stays the same."),
    ] = None,
) -> None:
    """Watch sessions from another terminal or computer. A monitor can only watch."""
    if once and web:
        raise InputError("--once leaves after one snapshot, and --web stays to serve a page. Choose one.")
    if token_file and not web:
        raise InputError("--token-file is for the live page. Add --web, or leave it out.")
    if timeout is not None and not timeout > 0:
        raise InputError(f"A timeout of {timeout:g} s leaves no time to listen. Give a number above 0.")
    from stillear.monitor import watch
    from stillear.monitor.booths import Booths

    with Booths(addresses, keys) as booths:
        if web:

            def announce(url: str) -> None:
                emit({"format": 1, "url": url}, as_json, lambda: url)
                say("Open that address in a browser. Ctrl-C ends the page.")

            with suppress(KeyboardInterrupt):
                watch.serve(booths, host, port, timeout, announce, token_file)
        elif once:
            watch.wait_for_all(booths, timeout or 10.0)
            emit(watch.document(booths), as_json, lambda: watch.still_picture(booths))
        else:
            with suppress(KeyboardInterrupt):
                watch.watch(booths, timeout)
            if as_json:
                emit(watch.document(booths), as_json, str)
