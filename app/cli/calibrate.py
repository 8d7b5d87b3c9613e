"""`stillear calibrate`."""

import math
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli.output import Json, emit, say
from stillear.dsp.core.scales import SPL
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.jobs.calibrate import Status
    from stillear.jobs.cavities import FittedProbe


class Part(StrEnum):
    show = "show"
    microphone = "microphone"
    earphone = "earphone"
    delay = "delay"
    tone = "tone"
    cavities = "cavities"


class Coupler(StrEnum):
    simulator = "ear-simulator"
    two_cc = "2cc"
    at_ear = "at-ear"


def command(
    part: Annotated[
        Part, typer.Argument(help="What to calibrate. `tone` plays one for a meter.")
    ] = Part.show,
    rig: Annotated[str | None, typer.Option(help="The rig file.")] = None,
    output: Annotated[int | None, typer.Option(help="The earphone's output.")] = None,
    channel: Annotated[
        int | None,
        typer.Option("--input", min=1, max=64, help="The microphone's input, if not the rig's own."),
    ] = None,
    coupler: Annotated[Coupler | None, typer.Option(help="What the earphone plays into.")] = None,
    level: Annotated[float, typer.Option(min=60, max=140, help="The calibrator's level in dB SPL.")] = 94.0,
    drive_db: Annotated[
        float, typer.Option(min=-80, max=0, help="Test sounds, in dB from full scale.")
    ] = -30.0,
    meter: Annotated[
        bool, typer.Option("--meter", help="Play tones, and ask for a meter's readings.")
    ] = False,
    readings: Annotated[
        Path | None, typer.Option(help="A table of a meter's readings: frequency, level.")
    ] = None,
    frequency: Annotated[float, typer.Option(help="The tone's frequency in Hz.")] = 1000.0,
    seconds: Annotated[float, typer.Option(min=0.1, max=60, help="How long each tone plays.")] = 5.0,
    delay_ms: Annotated[
        float | None, typer.Option(min=0, max=20, help="The maker's delay, instead of a measured one.")
    ] = None,
    sensitivity_mv_pa: Annotated[
        float | None,
        typer.Option(min=0.01, max=1e5, help="The microphone's mV/Pa at 1 kHz, instead of a calibrator."),
    ] = None,
    gain_db: Annotated[float, typer.Option(min=-40, max=80, help="Its preamplifier's gain.")] = 0.0,
    full_scale_v: Annotated[
        float | None, typer.Option(min=0.001, max=100, help="The peak voltage that fills its input.")
    ] = None,
    response: Annotated[
        Path | None, typer.Option(help="A table of the microphone's response: frequency, dB.")
    ] = None,
    count: Annotated[int, typer.Option(min=4, max=12, help="How many cavities there are.")] = 5,
    diameter_mm: Annotated[
        float | None, typer.Option(min=2, max=15, help="The cavities' inner width.")
    ] = None,
    temperature_c: Annotated[
        float | None, typer.Option(min=10, max=45, help="Of the air in them; 22 unless a file says.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(help="Responses in cavities to fit (.npz or .mat). It needs no rig.")
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="All is in place, and no earphone is in an ear.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Calibrate a rig's microphone, earphones, delay and probe, or show what is left to do."""
    from stillear.configs.microphone import read_response
    from stillear.jobs.calibrate import METER_HZ, Calibrator, read_meter

    if file:
        if part is not Part.cavities:
            raise InputError("--file holds responses in cavities. Give it to `stillear calibrate cavities`.")
        from stillear.jobs.cavities import fit_file

        fitted = fit_file(file, diameter_mm, temperature_c)
        if rig:
            say("The rig's calibration is unchanged: a source holds only for the card that measured it.")
        emit(fitted, as_json, lambda: _fitted_text(fitted))
        return
    if rig is None:
        raise InputError("A calibration belongs to a rig. Give its file with --rig.")
    numbers = level, drive_db, seconds, frequency, delay_ms, sensitivity_mv_pa, gain_db, full_scale_v
    if math.isnan(sum(filter(None, numbers))):
        raise InputError("An option is not a number (NaN). Correct it.")
    typed_microphone = sensitivity_mv_pa or full_scale_v or gain_db
    if (typed_microphone or response) and part is not Part.microphone:
        raise InputError("Those options describe a microphone. Give them to `stillear calibrate microphone`.")
    if typed_microphone and not (sensitivity_mv_pa and full_scale_v):
        raise InputError(
            "A typed sensitivity needs both --sensitivity-mv-pa and --full-scale-v, which is the peak voltage"
            " that fills the card's input."
        )
    job = Calibrator(rig, say if yes else confirm, say, None if yes or not sys.stdin.isatty() else _vouch)
    if part is Part.cavities:
        if diameter_mm is None:
            raise InputError("The fit needs the cavities' inner width. Give --diameter-mm, such as 8.")
        if yes or not sys.stdin.isatty():
            raise InputError("Somebody must change the cavities. Run this in a terminal, without --yes.")
        job.cavities(output, count, diameter_mm, temperature_c or 22.0, drive_db)
    if output is None:
        if len(job.audio.sounding) > 1 and part in (Part.earphone, Part.delay, Part.tone):
            raise InputError(
                f"Say which earphone: give --output as one of {', '.join(map(str, job.audio.sounding))}."
            )
        output = job.audio.sounding[0]
    if part is Part.microphone:
        table = read_response(response) if response else None
        if sensitivity_mv_pa and full_scale_v:
            job.typed_microphone(channel, sensitivity_mv_pa * 10 ** (gain_db / 20), full_scale_v, table)
        else:
            job.microphone(channel, level, table)
    elif part is Part.delay:
        job.delay(output, delay_ms, channel, drive_db)
    elif part is Part.tone:
        list(job.tones(output, (frequency,), drive_db, seconds))
    elif part is Part.earphone:
        if coupler is None:
            raise InputError(
                "Couplers differ by up to 15.5 dB. Give --coupler ear-simulator or --coupler 2cc. For a"
                " microphone that stands where an animal's ear will be, give --coupler at-ear."
            )
        if readings:
            job.earphone_by_meter(output, coupler.value, read_meter(readings), drive_db)
        elif meter:
            if not sys.stdin.isatty():
                raise InputError(
                    "There is no terminal to type the readings in. Give them with --readings FILE."
                )
            typed = {each: _reading(each) for each in job.tones(output, METER_HZ, drive_db, seconds)}
            job.earphone_by_meter(output, coupler.value, typed, drive_db)
        else:
            job.earphone_by_sweep(output, coupler.value, channel, drive_db)
        if delay_ms is not None:
            job.delay(output, delay_ms, None, drive_db)
    status = job.status()
    emit(status, as_json, lambda: _text(status, rig))


def confirm(statement: str) -> None:
    if not sys.stdin.isatty():
        raise InputError(f"This must be confirmed, and there is no terminal: {statement} If so, add --yes.")
    if not typer.confirm(f"{statement} Is that so?", err=True):
        raise InputError("That was not confirmed, so nothing was played. Set it up, and try again.")


def _vouch(doubt: str) -> bool:
    return typer.confirm(f"{doubt} Have you checked it, and is it true?", err=True)


def _reading(frequency_hz: float) -> float:
    from stillear.configs.typed import number

    while True:
        text = typer.prompt(f"Unweighted dB SPL at {frequency_hz:g} Hz", err=True)
        try:
            return number(text, SPL, low=20, high=140)
        except ValueError as error:
            say(f"{text!r} {error}.")


def _cavities(lengths_mm: Sequence[float], misfit_percent: float) -> str:
    lengths = ", ".join(f"{each:.1f}" for each in lengths_mm)
    return f"cavities of {lengths} mm, which disagree by at most {misfit_percent:g}%"


def _fitted_text(fitted: "FittedProbe") -> str:
    known = fitted.frequencies_hz
    shown = [hz for hz in (250, 500, 1000, 2000, 4000, 8000, 16_000) if hz <= known[-1]]
    nearest = [min(range(len(known)), key=lambda at: abs(known[at] - hz)) for hz in shown]
    rows = [("Hz", known, 0), ("Source (dB SPL)", fitted.source_db_spl, 1)]
    rows.append(("Source impedance (cgs ohms)", fitted.source_impedance, 0))
    if load := fitted.load:
        gaps = [
            forward - total for forward, total in zip(load.forward_db_fpl, load.total_db_spl, strict=True)
        ]
        rows += [("Load: absorbance", load.absorbance, 2), ("Load: forward (dB FPL)", load.forward_db_fpl, 1)]
        rows.append(("Load: forward less total (dB)", gaps, 1))
    lines = [f"{fitted.file}: {_cavities(fitted.lengths_mm, fitted.misfit_percent)}"]
    lines += [
        f"{name:30}" + "".join(f"{row[at]:7.{digits}f}" for at in nearest) for name, row, digits in rows
    ]
    if load:
        lines.append(f"The load's characteristic impedance is {load.surge_impedance:.1f} cgs ohms.")
    return "\n".join(lines)


def _text(status: "Status", rig: str) -> str:
    lines = [f"{status.file} does not exist yet."]
    if stored := status.calibration:
        lines = [f"{status.file}: {stored.device} ({stored.host_api}) at {stored.rate_hz} Hz"]
        if stored.round_trip_ms is not None:
            lines.append(f"Loop-back: {stored.loop_gain_db} dB, round trip {stored.round_trip_ms:g} ms")
        lines += [
            f"Microphone on input {each.input}, {each.date}: full scale is {each.full_scale_pa:g} Pa"
            + (f", from a typed {each.sensitivity_mv_pa:.4g} mV/Pa" if each.sensitivity_mv_pa else "")
            + (f", with a response up to {each.response[-1][0]:g} Hz" if each.response else "")
            for each in stored.microphones
        ]
        for each in stored.earphones:
            delay = "unknown" if each.delay_ms is None else f"{each.delay_ms:g} ms"
            levels = status.eardrum_db_spl[each.output]
            lines += [
                f"Earphone on output {each.output}, {each.date}: {each.method}, {each.coupler}, delay"
                f" {delay}",
                "  Hz                        " + "".join(f"{frequency:6d}" for frequency in levels),
                "  most dB SPL (rms, eardrum)" + "".join(f"{level:6.1f}" for level in levels.values()),
            ]
        lines += [
            f"Source of output {each.output}, {each.date}: up to {each.frequencies_hz[-1]:.0f} Hz, from"
            f" {_cavities(each.lengths_mm, each.misfit_percent)}"
            for each in stored.sources
        ]
    lines += [f"To do: stillear calibrate {step} --rig {rig}" for step in status.to_do] or [
        "The rig is calibrated."
    ]
    return "\n".join(lines)
