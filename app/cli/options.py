"""The options that `analyze` and `replay` share."""

import functools
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stillear.cli.option_groups import option_group
from stillear.configs import typed
from stillear.configs.corrections import WAVES
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.acq.files.options import AnalyzeOptions
    from stillear.dsp.results import Correction


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_file = functools.partial(_option, "What the file holds")
_analysis = functools.partial(_option, "How to analyse it")


def parse_options(
    test: Annotated[str | None, _file("abr|efr|ffr|dpoae|teoae|reflex", "The kind of test.")] = None,
    protocol: Annotated[str | None, _file("NAME|FILE", "Take the analysis settings from a protocol.")] = None,
    markers: Annotated[
        list[str] | None,
        _file("A[,B]", "One recording's marker code, or those of its two polarities. Repeat it for more."),
    ] = None,
    channel: Annotated[
        str | None, _file("C[,C]", "The channel, if it is not Cz. Several are combined.")
    ] = None,
    reference: Annotated[str | None, _file("C[,C]", "Subtract the mean of these channels.")] = None,
    levels: Annotated[str | None, _file("L,...", "Each recording's level, such as 20,40,60dBnHL.")] = None,
    modulation: Annotated[
        str | None, _file("HZ,...", "An EFR's modulation rate, or those of several tones.")
    ] = None,
    stimulus: Annotated[str | None, _file("FILE.wav", "The sound that an FFR follows.")] = None,
    fundamental: Annotated[str | None, _file("HZ", "An FFR's fundamental, if it is steady.")] = None,
    mains: Annotated[str | None, _file("50|60", "The mains frequency where it was recorded.")] = None,
    primaries: Annotated[str | None, _file("F1,F2", "A DPOAE's two tones, in Hz.")] = None,
    full_scale_pa: Annotated[str | None, _file("P", "The pressure of a WAV sample of 1.0.")] = None,
    microphone_response: Annotated[
        str | None, _file("FILE", "That microphone's table: frequency, dB.")
    ] = None,
    unit: Annotated[str | None, _file("V|uV|nV", "The unit of values that name none.")] = None,
    rate: Annotated[str | None, _file("HZ", "The sampling rate of values without times.")] = None,
    start: Annotated[str | None, _file("MS", "The time of their first sample (default 0).")] = None,
    trigger: Annotated[str | None, _file("C", "The channel that holds the triggers.")] = None,
    mask: Annotated[str | None, _file("BITS", "The trigger's bits that count, such as 0xFF.")] = None,
    subject: Annotated[str | None, _file("CODE", "Whose it is; or, of several, the one to take.")] = None,
    ear: Annotated[str | None, _file("left|right", "Which ear it is; or, of both, the one to take.")] = None,
    delay_ms: Annotated[
        str | None, _file("D", "From a marker to the sound's arrival at the eardrum.")
    ] = None,
    species: Annotated[str | None, _file("human|mouse", "Whose latencies to expect.")] = None,
    band: Annotated[str | None, _analysis("LO,HI", "The band-pass, in Hz.")] = None,
    window: Annotated[str | None, _analysis("FROM,TO", "The response window, in ms from the marker.")] = None,
    target: Annotated[
        str | None,
        _analysis(
            "T", "Stop at this residual noise (nV; emissions: dB SPL; reflex: dB), as a session would."
        ),
    ] = None,
    method: Annotated[str | None, _analysis("default|published", "Ours, or the papers' own.")] = None,
    estimator: Annotated[str | None, _analysis("NAME", "An ABR's noise estimator, such as fsp.")] = None,
    combine: Annotated[str | None, _analysis("weights|mean", "How several channels are combined.")] = None,
    harmonics: Annotated[int | None, _analysis("N", "How many harmonics of an EFR or an FFR.")] = None,
    blank: Annotated[str | None, _analysis("FROM,TO", "Blank an ABR's stimulus artefact, in ms.")] = None,
    alpha: Annotated[str | None, _analysis("P", "The rate of false responses (default 0.01).")] = None,
    pick: Annotated[
        list[str] | None, _analysis("RECORDING:WAVE=MS", "Correct a wave's latency, such as 180:V=5.6.")
    ] = None,
    seed: Annotated[int | None, _analysis("N", "Seeds the bootstrap.")] = None,
) -> "AnalyzeOptions":
    from stillear.acq.files.options import AnalyzeOptions, read_stimulus

    scale = min(typed.scales_in(levels or ""), default=None)
    words: dict[str, Any] = {
        "test": test,
        "species": species,
        "method": method,
        "estimator": estimator,
        "combine": combine,
    }
    # Two rates are given in rising order, so the comma of "97,66" is a decimal one.
    if (pair := re.fullmatch(r"(\d+),(\d+)( ?hz)?", (modulation or "").strip().lower())) and (
        int(pair[2]) < int(pair[1]) or pair[2].startswith("0")
    ):
        modulation = f"{pair[1]}.{pair[2]}"
    rates = _numbers("--modulation", modulation, "hz")
    mains_hz: Any = _number("--mains", mains, "hz")
    return AnalyzeOptions(
        **{key: word and word.strip().lower() for key, word in words.items()},
        protocol=protocol,
        mains_hz=mains_hz,
        stimulus=read_stimulus(stimulus),
        fundamental_hz=_number("--fundamental", fundamental, "hz"),
        markers=tuple(markers or ()),
        channel=channel,
        reference=tuple(each.strip() for each in reference.split(",")) if reference else (),
        levels=_numbers("--levels", levels, scale or "db"),
        level_scale=scale,
        modulation_hz=rates if len(rates) > 1 else next(iter(rates), None),
        primaries_hz=_pair("--primaries", primaries, "hz", "3333,4000"),
        full_scale_pa=_number("--full-scale-pa", full_scale_pa, "pa"),
        microphone_response=microphone_response,
        unit=unit,
        rate_hz=_number("--rate", rate, "hz"),
        start_ms=_number("--start", start, "ms"),
        trigger=trigger,
        mask=_bits(mask),
        subject=subject,
        ear=_ear(ear),
        delay_ms=_number("--delay-ms", delay_ms, "ms"),
        band_hz=_pair("--band", band, "hz", "100,1500"),
        window_ms=_pair("--window", window, "ms", "1,12"),
        target=_number("--target", target, "db" if "db" in str(target).lower() else "nv"),
        harmonics=harmonics,
        blank_ms=_pair("--blank", blank, "ms", "0,1"),
        alpha=_number("--alpha", alpha, ""),
        picks=tuple(map(parse_pick, pick or ())),
        seed=seed,
    )


with_file_options = option_group("options", parse_options)


def _number(option: str, text: str | None, unit: str) -> float | None:
    try:
        return None if text is None else typed.number(text, unit)
    except ValueError as error:
        raise InputError(f"{option}: {text!r} {error}.") from None


def _bits(text: str | None) -> int | None:
    try:
        return None if text is None else int(text, 10 if text.strip().isdecimal() else 0)
    except ValueError:
        raise InputError(f"--mask {text} is unclear. Give a whole number, such as 255 or 0xFF.") from None


def _ear(text: str | None) -> str | None:
    try:
        return None if text is None else typed.ear(text)
    except ValueError as error:
        raise InputError(f"--ear: {text!r} {error}.") from None


def _numbers(option: str, text: str | None, unit: str) -> tuple[float, ...]:
    parts = [] if text is None else text.split(";" if ";" in text else ",")
    return tuple(value for part in parts if (value := _number(option, part, unit)) is not None)


def _pair(option: str, text: str | None, unit: str, example: str) -> tuple[float, float] | None:
    if text is None:
        return None
    values = _numbers(option, re.sub(r"^([\d.]+k?)-([\d.]+k?)$", r"\1,\2", text), unit)
    if len(values) != 2:
        raise InputError(f"{option} needs two numbers with a comma between them, such as {option} {example}.")
    return values[0], values[1]


def parse_pick(text: str) -> "Correction":
    from stillear.dsp.results import Correction

    match = re.fullmatch(r"(.+):(?:wave ?)?(\w+)=(.+)", text.strip(), re.I)
    times = _numbers("--pick", match[3], "ms") if match else ()
    if not match or match[2].lower() not in WAVES or len(times) > 2:
        raise InputError(
            f"--pick {text} is unclear. Give the recording, the wave (SP, or I to V), and its peak in ms, "
            "such as 180:V=5.6, or its peak and trough, such as 180:V=5.6,6.7."
        )
    return Correction(match[1], WAVES[match[2].lower()], *times)
