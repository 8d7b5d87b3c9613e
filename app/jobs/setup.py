"""Writes a rig file from what is plugged in, and from the operator's answers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import msgspec
import tomli_w

from stillear.acq.rigs.real.card import Device, devices
from stillear.acq.session.wiring import Wiring, pulse
from stillear.acq.streams import lsl
from stillear.acq.streams.units import microvolts_per_unit
from stillear.acq.streams.vendors import vendor_of
from stillear.configs.loader import load_rig
from stillear.configs.rig import Audio, Eeg, Lsl, RigConfig
from stillear.dsp.errors import InputError
from stillear.dsp.signal.electrodes import diagnose

ABR_HZ = 8000
_USUAL = {
    "vertex": ("EX1", "Cz"),
    "left": ("EX2", "M1", "A1", "TP9", "P9"),
    "right": ("EX3", "M2", "A2", "TP10", "P10"),
}
"""In order of preference. BioSemi's A1 and A2 are pins of the cap."""
_PLACES = {"vertex": "vertex", "left": "left mastoid or earlobe", "right": "right mastoid or earlobe"}
_CARD, _BOARD = "An isolated preamplifier on the card's inputs", "An ANT Neuro eego, through BrainFlow"
_NONE, _AGAIN = "None: emissions alone", "Look for streams again"


class Interview(Protocol):
    """Each method asks until it has a valid answer."""

    def tell(self, text: str) -> None: ...

    def agree(self, question: str) -> bool: ...

    def choose(self, question: str, options: Sequence[str]) -> int: ...

    def name(self, question: str, names: Sequence[str], usual: str | None, optional: bool) -> str: ...

    def channels(self, question: str, highest: int, counts: range) -> tuple[int, ...]: ...

    def number(self, question: str, low: float, high: float) -> float: ...


def setup(path: Path, ask: Interview, settings: Lsl) -> RigConfig:
    """Nothing is written until every question has its answer."""
    if path.exists():
        raise InputError(f"{path} exists already, and may hold your edits. Give another name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or give another path.")
    lsl.configure(settings)
    mains_hz = (50, 60)[ask.choose("The mains frequency", ["50 Hz", "60 Hz"])]
    audio, inputs = _card(ask)
    source = _source(ask)
    inlet = lsl.Inlet(("name", source.name), 5) if isinstance(source, lsl.Found) else None
    wiring = _wiring(ask, audio, inputs, inlet, needs_loop=source in (_CARD, _NONE))
    taken = [wiring.loopback]
    if wiring.loopback:
        counts = range(source == _NONE, 2)
        taken += _free_input(ask, "The probe microphone's input", inputs, taken, counts) or [None]
        audio = msgspec.structs.replace(audio, loopback=wiring.loopback, microphone=taken[-1])
    eeg = None
    if inlet:
        eeg = _stream(ask, inlet, wiring, mains_hz)
    elif source == _CARD:
        (channel,) = _free_input(ask, "The preamplifier's input", inputs, taken, range(1, 2))
        full_scale = ask.number("The µV at the electrodes that fill that input", 1, 1e7)
        eeg = Eeg("sound-card", left="", right="", inputs={"Cz": channel}, full_scale_uv=full_scale)
    elif source == _BOARD:
        eeg = _board(ask)
    rig = RigConfig(
        description=" and ".join([audio.device, *([inlet.name] if inlet else [])]),
        kind="real",
        mains_hz=50 if mains_hz == 50 else 60,
        calibration=f"{path.stem}-calibration.toml",
        lsl=settings,
        audio=audio,
        eeg=eeg,
    )
    with path.open("x", encoding="utf-8") as file:
        file.write(f"# Written by `stillear setup`.\n{tomli_w.dumps(_chosen(rig))}")
    return load_rig(path)


def _chosen(table: msgspec.Struct) -> dict[str, Any]:
    """The keys that differ from their defaults."""
    values = ((field, getattr(table, field.name)) for field in msgspec.structs.fields(table))
    return {
        field.name: _chosen(value) if isinstance(value, msgspec.Struct) else value
        for field, value in values
        if value != field.default and value != {}
    }


def _card(ask: Interview) -> tuple[Audio, int]:
    """With the number of its inputs."""
    known = devices()
    # Windows' older interfaces resample and mix, so they come last.
    cards = sorted(
        (each for each in known if each.outputs > 1),
        key=lambda each: ("ASIO" not in each.host_api, "WASAPI" not in each.host_api),
    )
    if not cards:
        raise InputError("There is no sound card with two outputs or more. Plug it in, and try again.")
    card = recorder = cards[ask.choose("The sound card", list(map(_described, cards)))]
    others = [each for each in known if each.inputs and each.host_api == card.host_api]
    if not card.inputs and others:
        recorder = [*others, card][ask.choose("The same card's inputs", [*map(_described, others), "None"])]
    while True:
        highest = min(card.outputs, 64)
        left, right = (
            ask.channels(f"The {ear} earphone's output, or a probe's two", highest, range(3))
            for ear in ("left", "right")
        )
        (trigger,) = ask.channels("The trigger's output", highest, range(1, 2))
        try:
            audio = Audio(
                device=card.name,
                trigger=trigger,
                left=left,
                right=right,
                input_device=None if recorder.name == card.name else recorder.name,
                host_api=card.host_api,
            )
            return audio, min(recorder.inputs, 64)
        except ValueError as error:
            ask.tell(f"That cannot work: {error}.")


def _described(card: Device) -> str:
    return f"{card.name} ({card.host_api}): {card.inputs} in, {card.outputs} out"


def _source(ask: Interview) -> lsl.Found | str:
    while True:
        streams = sorted((each for each in lsl.visible(1.0) if each.rate_hz), key=lambda each: each.name)
        if not streams:
            ask.tell(
                "No LSL stream is seen. Start the amplifier's program; if it runs, see `stillear doctor`."
            )
        listed = [f"{s.name} on {s.host}: {s.channels} channels at {s.rate_hz:g} Hz" for s in streams]
        others = [_CARD, _BOARD, _NONE, _AGAIN]
        options: list[lsl.Found | str] = [*streams, *others]
        source = options[ask.choose("The EEG", [*listed, *others])]
        if isinstance(source, lsl.Found) and source.rate_hz < ABR_HZ:
            ask.tell(f"An ABR needs {ABR_HZ} Hz. {vendor_of(source.name).rate}".rstrip())
            if not ask.agree(f"Go on at {source.rate_hz:g} Hz?"):
                continue
        if source != _AGAIN:
            return source


def _wiring(ask: Interview, audio: Audio, inputs: int, inlet: lsl.Inlet | None, needs_loop: bool) -> Wiring:
    if not ask.agree(f"Output {audio.trigger} will now send loud pulses. Is every earphone out of the ear?"):
        raise InputError("No pulse was sent, and no file was written. Take the earphones out, and try again.")
    while True:
        found = pulse(audio, inputs, inlet)
        if found.loopback:
            ask.tell(f"The pulses came back on the card's input {found.loopback}.")
        else:
            ask.tell(f"No pulse came back to the card. Wire output {audio.trigger} to an input as well.")
        if found.onsets:
            form = "a trigger word" if found.onsets.source == "trigger" else "a voltage"
            ask.tell(f"They reached the stream's channel {found.onsets.channel!r}, as {form}.")
        elif inlet:
            ask.tell(
                f"No pulse reached {inlet.name}. Check the cable. {vendor_of(inlet.name).channels}".rstrip()
            )
        usable = bool(found.onsets or not inlet) and bool(found.loopback or not needs_loop)
        if usable and (
            found.loopback or ask.agree("Go on without it? A moved volume control then goes unseen.")
        ):
            return found
        if not ask.agree("Send the pulses again?"):
            raise InputError(
                "The trigger was not found, so no file was written. Check its wires, and try again."
            )


def _free_input(
    ask: Interview, question: str, inputs: int, taken: Sequence[int | None], counts: range
) -> tuple[int, ...]:
    while (chosen := ask.channels(question, inputs, counts)) and chosen[0] in taken:
        ask.tell(f"Input {chosen[0]} is in use already.")
    return chosen


def _electrodes(ask: Interview, names: Sequence[str]) -> dict[str, Any]:
    ask.tell(
        f"The channels: {', '.join(names)}.\nFor a side that is the amplifier's own reference, give none."
    )
    chosen: dict[str, str] = {}
    for role, place in _PLACES.items():
        free = [name for name in names if name not in chosen.values()]
        usual = next((name for name in _USUAL[role] if name in free), None)
        chosen[role] = ask.name(f"The channel at the {place}", free, usual, optional=role != "vertex")
    return chosen


def _stream(ask: Interview, inlet: lsl.Inlet, wiring: Wiring, mains_hz: int) -> Eeg:
    assert wiring.onsets is not None
    names = inlet.channels
    # Another counter's wrap is unknown, and would pass for a loss.
    counters = {"SampleCounter": None} | ({"Counter": 1_000_000} if "Digital IOs" in names else {})
    counter = next((name for name in counters if name in names), None)
    roles = _electrodes(ask, [name for name in names if name not in (wiring.onsets.channel, counter)])
    vertex, unit = names.index(roles["vertex"]), None
    if (scale := microvolts_per_unit(inlet.units[vertex])) is None:
        units = ["microvolts", "millivolts", "volts"]
        unit = units[ask.choose("The stream names no unit. It sends", units)]
    else:
        samples = wiring.samples[-round(inlet.rate_hz) :, [vertex]] * scale
        if diagnose(samples, [names[vertex]], inlet.rate_hz, mains_hz)[0].problem == "volts":
            ask.tell(f"The stream says {inlet.units[vertex]}, but its values are those of volts.")
            unit = "volts" if ask.agree("Take them as volts?") else None
    return Eeg(
        "lsl",
        **roles,
        onsets=wiring.onsets,
        stream=inlet.name,
        unit=unit,
        counter=counter,
        counter_wrap=counters.get(counter or ""),
    )


def _board(ask: Interview) -> Eeg:
    shipped = load_rig("ant-brainflow").eeg
    assert shipped and shipped.board
    models = {"EE-221": 16, "EE-222": 32, "EE-223": 56, "EE-224": 64, "EE-225": 88}
    model, count = list(models.items())[ask.choose("Its model", list(models))]
    board = msgspec.structs.replace(shipped.board, id=f"ANT_NEURO_{model.replace('-', '_')}_BOARD")
    return msgspec.structs.replace(
        shipped, board=board, **_electrodes(ask, [str(n + 1) for n in range(count)])
    )
