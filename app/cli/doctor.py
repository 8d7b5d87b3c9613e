"""`stillear doctor`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.calibrate import confirm
from stillear.cli.output import Json, emit

if TYPE_CHECKING:
    from stillear.jobs.doctor import Diagnosis


def command(
    rig: Annotated[
        str | None, typer.Option(help="The rig to check. Left out: only list what is there.")
    ] = None,
    protocol: Annotated[str, typer.Option(help="The protocol that the rig must carry.")] = "standard",
    listener: Annotated[str | None, typer.Option(help="Who sits in a virtual rig.")] = None,
    coupler: Annotated[
        int | None, typer.Option(metavar="OUTPUT", help="Also sweep this earphone, which is in its coupler.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="That earphone is in nobody's ear.")] = False,
    as_json: Json = False,
) -> None:
    """List sound cards and LSL streams, and check a rig. It exits with 1 if a check fails."""
    from stillear.jobs.doctor import doctor

    if coupler is not None and not yes:
        confirm(f"The earphone on output {coupler} is in the coupler, and in nobody's ear.")
    found = doctor(rig, protocol=protocol, listener=listener, in_coupler=coupler)
    emit(found, as_json, lambda: _text(found))
    if not found.ok:
        raise typer.Exit(1)


def _wrapped(head: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=head, subsequent_indent=" " * len(head))


def _text(found: "Diagnosis") -> str:
    from stillear.jobs.doctor import UNSEEN

    cards = [
        f"  {each.name} ({each.host_api}): {each.inputs} in, {each.outputs} out, {each.rate_hz:g} Hz"
        for each in found.devices
    ]
    streams = [
        f"  {each.name} ({each.kind}) on {each.host}: {each.channels} channels at {each.rate_hz:g} Hz"
        for each in found.streams
    ]
    lines = ["Sound cards", *(cards or ["  none"])]
    lines += [f"LSL streams in the session {found.lsl_session!r}", *(streams or ["  none"])]
    if found.electrodes:
        lines.append("Electrodes, µV rms   100-1500 Hz       hum    muscle")
        lines += [
            f"  {each.name:20}{each.rms:10.3g}{each.hum:10.3g}{each.muscle:10.3g}"
            for each in found.electrodes
        ]
    if found.checks:
        lines.append("Checks")
        for check in found.checks:
            state = check.state.upper() if check.state == "failed" else check.state
            lines.append(_wrapped(f"  {state:8}{check.name:12}", check.detail))
    if found.rig is None:
        if not found.streams:
            lines.append(_wrapped("", f"Is an amplifier's stream missing? {UNSEEN}"))
        lines.append("To check a rig, give --rig NAME or --rig FILE. `stillear setup` writes one.")
    else:
        lines.append(
            "The rig is ready." if found.ok else "The rig is not ready. Mend what failed, and check again."
        )
    return "\n".join(lines)
