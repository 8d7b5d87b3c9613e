"""`analyze`: the result of a stored session, or of files that another system recorded."""

from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import msgspec

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import reader_for, recordings_in
from stillear.acq.ipc.threads import single_threaded
from stillear.acq.store.folder import SessionFolder
from stillear.configs import typed
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction, Result

MOST_FILES = 1_000
_UNUSED = {
    "session": ("protocol", "markers", "channel", "reference", "levels", "full_scale_pa", "unit"),
    "eeg": ("full_scale_pa", "primaries_hz", "unit"),
    "averages": ("protocol", "markers", "channel", "reference", "full_scale_pa", "primaries_hz", "target"),
    "microphone": ("protocol", "markers", "reference", "levels", "picks", "unit", "method", "estimator"),
}
_KINDS = {
    "session": "a session",
    "eeg": "a continuous recording",
    "averages": "a file of averages",
    "microphone": "a microphone's recording",
}


class Options(TypedDict, total=False):
    """The command line's options, with their units in their names."""

    test: str
    protocol: str | Path
    markers: Sequence[int | str | Sequence[int | str]]
    channel: str | int
    reference: str | Sequence[str]
    levels: Sequence[float]
    band_hz: tuple[float, float]
    window_ms: tuple[float, float]
    blank_ms: tuple[float, float]
    modulation_hz: float
    harmonics: int
    primaries_hz: tuple[float, float]
    level_scale: str
    full_scale_pa: float
    unit: str
    delay_ms: float
    species: Literal["human", "mouse"]
    target: float
    method: Literal["default", "published"]
    estimator: str
    alpha: float
    picks: Sequence[tuple[str, int, float] | tuple[str, int, float, float]]
    seed: int


def analyze(paths: str | Path | Sequence[str | Path], **options: Unpack[Options]) -> Result:
    """Analyse a stored session again, or files that another system recorded.

    All but `paths` are optional keywords. One that does not apply to the kind of file raises InputError.

    Args:
        paths: A session's folder, or files of one kind: continuous EEG, exported averages, or WAV.
        test: What the file holds: "abr", "efr", "dpoae" or "teoae". Exported averages need none.
        protocol: In place of `test`: a protocol's name or file, for its bands, windows and levels.
        markers: For each recording, its marker code, or the pair of codes of its two polarities.
        channel: By name, or by number from 1. By default the only electrode, else Cz.
        reference: The channel, or the channels whose mean, to subtract. By default as recorded.
        level_scale: The scale of the levels, such as "dB nHL", "dB peSPL" or "dB SPL".
        levels: Each recording's level in dB. A series gets tracked waves and a threshold.
        band_hz: The band-pass filter's low and high edge, in Hz.
        window_ms: The response window's start and end, in ms from the marker.
        blank_ms: The start and end of an ABR's stimulus artefact, in ms, which is bridged.
        modulation_hz: An EFR's modulation frequency, in Hz.
        harmonics: How many harmonics add up to an EFR's amplitude.
        primaries_hz: A DPOAE's two tones, in Hz.
        full_scale_pa: The pressure of a WAV sample of 1.0, in Pa.
        unit: Of a table of averages that names none: "V", "mV", "uV" or "nV".
        delay_ms: From a marker to the sound's arrival at the eardrum, in ms.
        species: Whose latencies to expect: "human" or "mouse".
        target: Stop at this residual noise, in nV, or in dB SPL for emissions. By default all epochs count.
        method: "default", or "published" for the papers' own procedure.
        estimator: Of an ABR's noise, such as "fsp", "ns-fmp" or "wns-fmp".
        alpha: The rate of false responses. By default 0.01.
        picks: Corrected waves. Each is a recording's name, a wave (1, 3 or 5), its peak in ms, and perhaps
            its trough in ms.
        seed: Seeds the bootstrap. By default a session's own, or 0 for files.

    Returns:
        The result. Nothing is written.

    Example:
        >>> result = stillear.analyze("clicks.vhdr", test="abr", markers=[(1, 2)], band_hz=(100, 1500))
        >>> result.recordings[0].metrics["wave5_uv"]
    """
    return analyze_with([Path(each) for each in _several(paths)], options_from(options))


def options_from(options: Options) -> AnalyzeOptions:
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(
            f"There is no option {min(unknown)!r}. There are: {', '.join(Options.__annotations__)}"
        )
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    given |= {key: str(given[key]) for key in ("protocol", "channel") if key in given}
    given |= {
        key: tuple(given[key])
        for key in given
        if key.endswith(("_hz", "_ms")) and isinstance(given[key], list)
    }
    given["markers"] = tuple(
        ",".join(map(str, _several(each))) for each in _several(given.get("markers", ()))
    )
    given["reference"] = tuple(map(str, _several(given.get("reference", ()))))
    given["levels"] = tuple(map(float, _several(given.get("levels", ()))))
    if scale := given.get("level_scale"):
        given["level_scale"] = min(typed.scales_in(scale), default=None)
        if given["level_scale"] is None:
            raise InputError(f"There is no level scale {scale!r}. Give dB nHL, dB peSPL or dB SPL.")
    given["picks"] = tuple(Correction(*each) for each in given.get("picks", ()))
    return AnalyzeOptions(**given)


@single_threaded
def analyze_with(paths: Sequence[Path], options: AnalyzeOptions) -> Result:
    paths = list(dict.fromkeys(each for path in paths for each in _expand(path)))
    if not 0 < len(paths) <= MOST_FILES:
        raise InputError(f"There are {len(paths):,} files to analyse. Give from 1 to {MOST_FILES:,}.")
    kinds = {"session" if path.is_dir() else reader_for(path).holds for path in paths}
    if len(kinds) > 1 or ("session" in kinds and len(paths) > 1):
        raise InputError("Give one session, or files of one kind: continuous recordings, averages or WAV.")
    kind = next(iter(kinds))
    for key in _UNUSED[kind]:
        if getattr(options, key) not in (None, ()):
            flag = "--" + key.removesuffix("_hz").replace("picks", "pick").replace("_", "-")
            raise InputError(
                f"{flag} does not apply to {paths[0].name}, which is {_KINDS[kind]}. Leave it out."
            )
    if kind == "session":
        return _session(paths[0], options)
    if kind == "eeg":
        from stillear.jobs.analyze_eeg import analyze_eeg as job
    elif kind == "averages":
        from stillear.jobs.analyze_averages import analyze_exports as job
    else:
        from stillear.jobs.analyze_microphone import analyze_microphone as job
    return msgspec.structs.replace(
        job(paths, options), version=version("stillear"), files=list(map(str, paths)), seed=options.seed or 0
    )


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | Path | int | float) else list(value)


def _expand(path: Path) -> list[Path]:
    """A folder that is no session stands for the recordings in it."""
    if path.name in ("session.json", "result.json", "events.jsonl") and SessionFolder.holds_session(
        path.parent
    ):
        return [path.parent]
    if not path.is_dir() or SessionFolder.holds_session(path):
        return [path]
    if found := recordings_in(path):
        return found
    raise InputError(
        f"{path} is not a session, and holds no recordings. Give a session's own folder, or files."
    )


def _session(path: Path, options: AnalyzeOptions) -> Result:
    from stillear.stored.sessions import analyze_session, load_result

    if options.picks:
        raise InputError("A session keeps its corrected picks. Store one with `stillear correct`.")
    changes = FileOptions(**{key: getattr(options, key) for key in FileOptions.__struct_fields__})
    problem = SessionFolder(path).missing_package()
    if problem and changes == FileOptions() and options.seed is None:
        result = load_result(path)
        return msgspec.structs.replace(
            result, warnings=[*result.warnings, f"This is the stored result. {problem}"]
        )
    result = analyze_session(path, changes, options.seed)
    return msgspec.structs.replace(result, warnings=[*result.warnings, *_not_applied(result, changes)])


def _not_applied(result: Result, changes: FileOptions) -> list[str]:
    """Warnings of the options that left a session's emissions as they were recorded."""
    tests = sorted({each.test for each in result.recordings} & {"dpoae", "teoae"})
    warnings = []
    if tests and changes.method == "published":
        warnings.append("--method published is for ABRs and EFRs. It did not change the emissions.")
    settings = (changes.band_hz, changes.window_ms, changes.target, changes.alpha)
    if tests and changes.test is None and any(each is not None for each in settings):
        flags = " or ".join(f"--test {test}" for test in tests)
        warnings.append(f"The emissions keep their own settings. To change those, give {flags}.")
    return warnings
