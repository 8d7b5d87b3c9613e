"""`stillear protocols`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.output import Json, emit
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.jobs.protocols import Catalogue, Forecast


def command(
    name: Annotated[str | None, typer.Argument(help="A protocol's name or file. Left out: all.")] = None,
    copy: Annotated[
        Path | None, typer.Option(help="Copy that protocol, or a shipped rig, to this file.")
    ] = None,
    rig: Annotated[
        str, typer.Option(help="The rig whose sample rate, caps, mains and masker apply.")
    ] = "virtual",
    as_json: Json = False,
) -> None:
    """Show each protocol's steps, likely duration and noise dose, or copy one out for editing."""
    from stillear.jobs.protocols import catalogue, copy_out

    if copy is None:
        found = catalogue(name, rig)
        emit(found, as_json, lambda: _text(found, every_sound=name is not None))
    elif name is None:
        raise InputError(f"Say what to copy, as in `stillear protocols standard --copy {copy}`.")
    else:
        path = copy_out(name, copy)
        emit({"format": 1, "copied": str(path)}, as_json, lambda: f"Copied {name} to {path}.")


def _figures(forecast: "Forecast") -> str:
    return (
        f"about {forecast.likely_s / 60:.1f} min (at most {forecast.most_s / 60:.1f}),"
        f" dose {forecast.likely_dose_percent:.2f}% (at most {forecast.most_dose_percent:.2f}%)"
    )


def _text(found: "Catalogue", every_sound: bool) -> str:
    lines = []
    for protocol in found.protocols:
        lines += [
            f"{protocol.name}: {protocol.description}".removesuffix(": "),
            f"  In all: {_figures(protocol)}",
        ]
        for step in protocol.steps:
            sounds = step.sounds
            if len(sounds) > 2 and not every_sound:
                sounds = [f"{sounds[0]}, and {len(sounds) - 1} more"]
            lines += [f"  {step.name} ({step.test}): {_figures(step)}", *(f"      {each}" for each in sounds)]
        lines += [*(f"  Warning: {each}" for each in protocol.warnings), ""]
    if found.rigs:
        lines += ["Rigs:", *(f"  {name}: {text}" for name, text in found.rigs.items()), ""]
    lines.append("A dose of 100% is NIOSH's daily limit; an ear gets half of that at most.")
    lines.append("To edit one: stillear protocols NAME --copy FILE")
    return "\n".join(lines)
