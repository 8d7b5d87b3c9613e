"""Checks a real rig's sound card against its calibration."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import Literal

import msgspec
import numpy as np

from stillear.acq.rigs.real import measure
from stillear.acq.rigs.real.card import Card
from stillear.acq.rigs.real.loop import Loop, check_gain, measure_loop
from stillear.acq.rigs.real.rig import inputs_of
from stillear.acq.safety.plausible import earphone_doubt
from stillear.acq.safety.preflight import age_warning
from stillear.configs.calibration import Calibration, load_calibration
from stillear.configs.rig import RigConfig
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.errors import InputError

LEVEL_TOLERANCE_DB = 2.0
DELAY_TOLERANCE_MS = 0.1


class Check(msgspec.Struct, frozen=True):
    name: str
    state: Literal["ok", "warning", "failed"]
    detail: str
    """What was found and, unless all is well, what to do."""


def check_card(rig: RigConfig, in_coupler: int | None) -> Iterator[Check]:
    """Silent, unless `in_coupler` is an earphone's output. Raises if the card is unusable."""
    audio = rig.audio
    assert audio is not None
    calibration = None
    try:
        calibration = load_calibration(rig)
        earphones = [calibration.earphone(output) for output in audio.sounding]
        old = age_warning(earphones)
        made = min(each.date for each in earphones)
        yield Check("calibration", "warning" if old else "ok", old or f"Made on {made}.")
        for doubt in filter(None, map(earphone_doubt, earphones)):
            yield Check("calibration", "warning", f"{doubt} Check it with a meter, or calibrate again.")
    except InputError as error:
        yield Check("calibration", "failed", str(error))
    with closing(Card(audio, inputs_of(rig))) as card:
        try:
            if calibration:
                card.check_against(calibration)
        except InputError as error:
            calibration = None
            yield Check("calibration", "failed", str(error))
        yield Check(
            "sound card", "ok", f"{card.device.name} ({card.device.host_api}) runs at {audio.rate_hz} Hz."
        )
        if audio.loopback is None:
            advice = "Wire the trigger output to an input too, and give `loopback` in [audio]."
            yield Check(
                "level", "warning", f"Without a loop-back, a moved volume control goes unseen. {advice}"
            )
            if in_coupler is not None:
                yield Check(
                    "earphone", "failed", f"The earphone cannot be checked without a loop-back. {advice}"
                )
            return
        try:
            loop = measure_loop(card)
        except InputError as error:
            yield Check("loop-back", "failed", str(error))
            return
        yield from _check_loop(loop, audio.rate_hz, calibration)
        try:
            if calibration and audio.microphone:
                yield _check_microphone(card, audio.microphone, calibration)
            if calibration and in_coupler is not None:
                yield _check_earphone(card, in_coupler, loop, calibration)
        except InputError as error:
            yield Check("probe", "failed", str(error))


def _check_loop(loop: Loop, rate_hz: float, calibration: Calibration | None) -> Iterator[Check]:
    before = calibration.round_trip_ms if calibration else None
    then = "" if before is None else f", and took {before:.2f} ms at the calibration"
    trip = f"The card's round trip takes {1000 * loop.round_trip / rate_hz:.2f} ms{then}."
    yield Check("delay", "ok", f"{trip} Each session measures it anew.")
    if calibration and calibration.loop_gain_db is not None:
        try:
            check_gain(loop, calibration)
            change = loop.gain_db - calibration.loop_gain_db
            yield Check("level", "ok", f"The loop-back is {change:+.1f} dB from the calibration.")
        except InputError as error:
            yield Check("level", "failed", str(error))


def _check_microphone(card: Card, channel: int, calibration: Calibration) -> Check:
    pascals = calibration.microphone(channel).full_scale_pa
    rms = float(measure.listen(card, channel, 0.3).std()) * pascals
    if rms < REFERENCE_PA:
        return Check(
            "microphone", "failed", f"Input {channel} is silent. Plug in the microphone, and power it."
        )
    return Check(
        "microphone", "ok", f"It hears {20 * math.log10(rms / REFERENCE_PA):.0f} dB SPL (rms, unweighted)."
    )


def _check_earphone(card: Card, output: int, loop: Loop, calibration: Calibration) -> Check:
    earphone, channel = calibration.earphone(output), card.audio.microphone
    if channel is None:
        raise InputError("The earphone cannot be checked without a microphone. Give `microphone` in [audio].")
    # About 80 dB SPL where the earphone is strongest.
    drive_db = min(-6.0, 80 - max(earphone.levels_db_spl))
    microphone = calibration.microphone(channel)
    found = measure.sweep_earphone(
        card, output, channel, microphone.full_scale_pa, drive_db, microphone.response, earphone.coupler
    )
    at = 500.0 * 2 ** np.arange(4)
    if earphone.coupler == "at-ear":
        at = np.unique(np.clip(16 * at, earphone.frequencies_hz[0], earphone.frequencies_hz[-1]))
    changes = np.interp(at, found.frequencies_hz, found.levels_db_spl)
    changes -= np.interp(at, earphone.frequencies_hz, earphone.levels_db_spl)
    worst = int(np.abs(changes).argmax())
    delay_ms = 1000 * (found.lag - loop.round_trip) / card.audio.rate_hz
    moved_ms = 0.0 if earphone.delay_ms is None else delay_ms - earphone.delay_ms
    detail = (
        f"Output {output} differs from its calibration by at most {changes[worst]:+.1f} dB (at {at[worst]:g}"
        f" Hz), and its delay of {delay_ms:.2f} ms by {moved_ms:+.2f} ms."
    )
    if abs(changes[worst]) > LEVEL_TOLERANCE_DB or abs(moved_ms) > DELAY_TOLERANCE_MS:
        advice = (
            "Check the tube, the tip and the seal in the coupler. If it stays so, run `stillear calibrate`."
        )
        return Check("earphone", "failed", f"{detail} {advice}")
    return Check("earphone", "ok", detail)
