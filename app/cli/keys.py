from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit


def command(
    folder: Annotated[Path, typer.Argument(help="Where the keys go.")] = Path("keys"),
    monitor: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A monitor to allow. Repeat it for more.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Make the keys that let monitors on other computers watch. Run it again to add a monitor."""
    from stillear.acq.ipc.keys import make_keys

    names = monitor or ["monitor"]
    make_keys(folder, names)
    recorder, monitors = folder / "recorder", {name: str(folder / name) for name in names}
    lines = [
        f"Keep {recorder} on the recording computer:",
        f"  stillear run --publish tcp://0.0.0.0:5556 --keys {recorder}",
    ]
    for path in monitors.values():
        lines += [
            f"Move {path} to a watching computer:",
            f"  stillear monitor tcp://RECORDER:5556 --keys {path}",
        ]
    lines.append(
        f"To shut a monitor out from the next session on, delete its file in {recorder / 'allowed'}."
    )
    emit({"format": 1, "recorder": str(recorder), "monitors": monitors}, as_json, lambda: "\n".join(lines))
