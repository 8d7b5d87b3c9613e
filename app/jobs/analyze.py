"""`analyze`: the result of a stored session, or of files that another system recorded."""

import re
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

import msgspec

from stillear.acq.files import objects
from stillear.acq.files.folders import files_in
from stillear.acq.files.options import AnalyzeOptions, read_stimulus
from stillear.acq.files.readers import main_file, open_export, open_recording, reader_for
from stillear.acq.ipc.threads import single_threaded
from stillear.acq.store.folder import SessionFolder
from stillear.configs import typed
from stillear.configs.corrections import load_corrections
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.ears import within_files
from stillear.dsp.results import Correction, Result
from stillear.jobs.batch import Batch

MOST_FILES = 100_000
_NOT_OF_SOUND = (
    "protocol",
    "markers",
    "reference",
    "levels",
    "trigger",
    "mask",
    "unit",
    "rate_hz",
    "start_ms",
    "mains_hz",
    "stimulus",
)
_UNUSED = {
    "session": (*_NOT_OF_SOUND, "channel", "subject", "ear", "full_scale_pa", "microphone_response"),
    "eeg": ("full_scale_pa", "microphone_response", "primaries_hz"),
    "averages": (
        "protocol",
        "markers",
        "trigger",
        "mask",
        "full_scale_pa",
        "microphone_response",
        "primaries_hz",
        "target",
        "mains_hz",
        "combine",
    ),
    "microphone": (*_NOT_OF_SOUND, "picks", "method", "estimator", "combine"),
    "emissions": [key for key in AnalyzeOptions.__struct_fields__ if key not in ("test", "subject", "ear")],
    "reflex": [
        key
        for key in AnalyzeOptions.__struct_fields__
        if key not in ("test", "subject", "ear", "band_hz", "method", "level_scale")
    ],
}
_KINDS = {
    "session": "a session",
    "eeg": "a continuous recording",
    "averages": "a file of averages",
    "microphone": "a microphone's recording",
    "emissions": "a DP-gram",
    "reflex": "a file of reflex spectra",
}


class Files(NamedTuple):
    """The table of corrections to read, and the report and the table to write."""

    corrections: Path | None = None
    report: Path | None = None
    table: Path | None = None


class Options(TypedDict, total=False):
    """The command line's options, with their units in their names."""

    test: str
    protocol: str | Path
    markers: Sequence[int | str | Sequence[int | str]]
    channel: str | int | Sequence[str | int]
    reference: str | Sequence[str]
    levels: Sequence[float]
    band_hz: tuple[float, float]
    window_ms: tuple[float, float]
    blank_ms: tuple[float, float]
    modulation_hz: float | Sequence[float]
    stimulus: str | Path
    fundamental_hz: float
    mains_hz: Literal[50, 60]
    harmonics: int
    primaries_hz: tuple[float, float]
    level_scale: str
    full_scale_pa: float
    microphone_response: str | Path
    unit: str
    rate_hz: float
    start_ms: float
    trigger: str | int
    mask: int
    subject: str
    ear: Literal["left", "right"]
    delay_ms: float
    species: Literal["human", "mouse"]
    target: float
    method: Literal["default", "published"]
    estimator: str
    combine: Literal["weights", "mean"]
    alpha: float
    picks: Sequence[tuple[str, int, float] | tuple[str, int, float, float]]
    seed: int


def analyze(
    paths: Any,
    *,
    corrections: str | Path | None = None,
    report: str | Path | None = None,
    table: str | Path | None = None,
    **options: Unpack[Options],
) -> Result:
    """Analyse a stored session again, or files that another system recorded.

    All but `paths` are optional keywords. One that does not apply to the kind of file raises InputError.

    Args:
        paths: A session's folder, or files of one kind: continuous EEG, epochs, exported averages, WAV, DP-
            grams, or reflex spectra. A folder stands for the files in and below it. In place of a file: an
            array of epochs × samples, a dict of arrays as an .npz file holds them, or MNE's Raw, Epochs or
            Evoked.
        corrections: A table of picks and thresholds that were corrected by eye.
        report: An .html file to write, with each series stacked and its threshold marked.
        table: A .csv file to write, with a row for each number.
        test: What the file holds: "abr", "efr", "ffr", "dpoae", "teoae" or "reflex".
            Averages and spectra need none.
        protocol: In place of `test`: a protocol's name or file, for its bands, windows and levels.
        markers: For each recording, its marker code, or the pair of codes of its two polarities.
        channel: By name, or by number from 1. By default the only electrode, else Cz.
            Several are combined.
        reference: The channel, or the channels whose mean, to subtract. By default as recorded.
        level_scale: The scale of the levels, such as "dB nHL", "dB peSPL" or "dB SPL".
        levels: Each recording's level in dB. A series gets tracked waves and a threshold.
        band_hz: The band-pass filter's low and high edge, in Hz.
        window_ms: The response window's start and end, in ms from the marker.
        blank_ms: The start and end of an ABR's stimulus artefact, in ms, which is bridged.
        modulation_hz: An EFR's modulation rate in Hz; or the rates of tones that played at once, each of
            which becomes a recording.
        stimulus: A WAV file of the sound that an FFR follows, for its pitch, correlation and lag.
        fundamental_hz: An FFR's fundamental, in Hz. By default the stimulus's, if that is steady.
        mains_hz: 50 or 60. A rate on one of its harmonics is no response. By default the hum decides.
        harmonics: How many harmonics add up to an EFR's amplitude, or are measured in an FFR.
        primaries_hz: A DPOAE's two tones, in Hz.
        full_scale_pa: The pressure of a WAV sample of 1.0, in Pa.
        microphone_response: A table of that microphone's response, with the columns frequency and dB.
        unit: Of values in a table, an array or XDF that name none, or the wrong one: "V", "mV", "uV" or "nV".
        rate_hz: The sampling rate of epochs or averages that have no times, in Hz.
        start_ms: The time of their first sample, in ms from the marker. By default 0.
        trigger: The channel that holds the triggers, by name or by number from 1.
        mask: The bits of the trigger word that count, such as 0xFF.
        subject: Whose the files are. Where they name several subjects, the one to analyse.
        ear: "left" or "right". Where the files name both, the one to analyse.
        delay_ms: From a marker to the sound's arrival at the eardrum, in ms.
        species: Whose latencies to expect: "human" or "mouse".
        target: Stop at this residual noise, in nV, or in dB SPL for emissions. By default all epochs count.
        method: "default", or "published" for the papers' own procedure.
        estimator: Of an ABR's noise, such as "fsp", "ns-fmp" or "wns-fmp".
        combine: Of several channels: "weights" for the least noise, which is the default, or "mean".
        alpha: The rate of false responses. By default 0.01.
        picks: Corrected waves. Each is a recording's name, a wave (1 to 5, or 0 for the summating
            potential), its peak in ms, and perhaps its trough in ms.
        seed: Seeds the bootstrap. By default a session's own, or 0 for files.

    Returns:
        The result. Its `skipped` lists the files of a batch that could not be analysed.

    Example:
        >>> result = stillear.analyze("clicks.vhdr", test="abr", markers=[(1, 2)], band_hz=(100, 1500))
        >>> result.recordings[0].metrics["wave5_uv"]
    """
    given = [paths] if objects.is_object(paths) else _several(paths)
    files = Files(*(None if each is None else Path(each) for each in (corrections, report, table)))
    return analyze_with(
        [Path(each) if isinstance(each, str) else each for each in given], options_from(options), files
    )


def options_from(options: Options) -> AnalyzeOptions:
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(
            f"There is no option {min(unknown)!r}. There are: {', '.join(Options.__annotations__)}"
        )
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    if "channel" in given:
        given["channel"] = ",".join(map(str, _several(given["channel"])))
    given |= {key: str(given[key]) for key in ("protocol", "trigger", "subject") if key in given}
    given |= {
        key: tuple(given[key])
        for key in given
        if key.endswith(("_hz", "_ms")) and isinstance(given[key], list)
    }
    if isinstance(rates := given.get("modulation_hz"), Iterable):
        given["modulation_hz"] = tuple(map(float, _several(rates)))
    given["markers"] = tuple(
        ",".join(map(str, _several(each))) for each in _several(given.get("markers", ()))
    )
    given["reference"] = tuple(map(str, _several(given.get("reference", ()))))
    given["levels"] = tuple(map(float, _several(given.get("levels", ()))))
    if scale := given.get("level_scale"):
        given["level_scale"] = min(typed.scales_in(scale), default=None)
        if given["level_scale"] is None:
            raise InputError(f"There is no level scale {scale!r}. Give dB nHL, dB peSPL or dB SPL.")
    given["stimulus"] = read_stimulus(given.get("stimulus"))
    given["picks"] = tuple(Correction(*each) for each in given.get("picks", ()))
    return AnalyzeOptions(**given)


@single_threaded
def analyze_with(given: Sequence[Any], options: AnalyzeOptions, files: Files | None = None) -> Result:
    """`given` are paths, or objects that stand for files."""
    files = files or Files()
    for path, suffixes, flag in (
        (files.report, (".html", ".htm"), "--report"),
        (files.table, (".csv",), "--table"),
    ):
        if path and (path.suffix.lower() not in suffixes or path.is_dir()):
            raise InputError(f"{flag} {path} is not named as it should be. End its name with {suffixes[0]}.")
    batch = Batch(load_corrections(files.corrections) if files.corrections else ())
    inputs = _inputs(given, files, batch)
    kinds = batch.each(inputs, lambda path: _kind(path, inputs[path]), str, options.counts_files)
    kind, paths = kinds[0][1], [path for path, _ in kinds]
    if any(each != kind for _, each in kinds) or (kind == "session" and len(paths) > 1):
        raise InputError("Give one session, or files of one kind: continuous recordings, averages or WAV.")
    for key in _UNUSED[kind]:
        if getattr(options, key) not in (None, ()):
            flag = re.sub(r"_hz$|(?<!delay)_ms$|(?<=pick)s", "", key).replace("_", "-")
            raise InputError(
                f"--{flag} does not apply to {paths[0].name}, which is {_KINDS[kind]}. Leave it out."
            )
    if kind != "session":
        result = _files(kind, {path: inputs[path] for path in paths}, options, batch)
    elif files.corrections:
        raise InputError("A session keeps its corrected picks. Store one with `stillear correct`.")
    else:
        result = _session(paths[0], options)
    _write(result, files)
    return result


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | Path | int | float) else list(value)


def _inputs(given: Sequence[Any], files: Files, batch: Batch) -> dict[Path, Any]:
    """By its path, None for each file or session; and each object under a name."""
    own = {each.resolve() for each in files if each}
    inputs: dict[Path, Any] = {}
    for number, each in enumerate(given, 1):
        if not isinstance(each, Path):
            inputs[Path("data" if len(given) == 1 else f"data-{number}")] = each
        elif each.resolve() in own:
            raise InputError(f"{each} is to be analysed, and is also named by an option. Give another name.")
        else:
            found = [path for path in _expand(each, batch) if path.resolve() not in own]
            inputs |= dict.fromkeys(map(main_file, found))
    if not 0 < len(inputs) <= MOST_FILES:
        raise InputError(f"There are {len(inputs):,} files to analyse. Give from 1 to {MOST_FILES:,}.")
    return inputs


def _expand(path: Path, batch: Batch) -> list[Path]:
    """A folder that is no session stands for the recordings in it."""
    if path.name in ("session.json", "result.json", "events.jsonl") and SessionFolder.holds_session(
        path.parent
    ):
        return [path.parent]
    if not path.is_dir() or SessionFolder.holds_session(path):
        return [path]
    found, others = files_in(path)
    if not found:
        raise InputError(
            f"{path} is not a session, and holds no recordings. Give a session's own folder, or files."
        )
    batch.skipped |= {str(each): "It is of another kind than the rest. Analyse it apart." for each in others}
    return found


def _kind(path: Path, held: object) -> str:
    if held is not None:
        return "averages" if objects.holds_averages(held) else "eeg"
    return "session" if path.is_dir() else reader_for(path).holds


def _files(kind: str, inputs: dict[Path, Any], options: AnalyzeOptions, batch: Batch) -> Result:
    def opened(file: Callable[..., Any], held: Callable[..., Any]) -> list[tuple[Path, Any]]:
        def open_one(path: Path) -> Any:
            return file(path, options) if inputs[path] is None else held(path, inputs[path], options)

        return batch.each(inputs, open_one, str, options.counts_files)

    if kind == "eeg":
        from stillear.jobs.analyze_eeg import analyze_eeg

        result = analyze_eeg(
            [each for _, each in opened(open_recording, objects.open_source)], options, batch
        )
    elif kind == "averages":
        from stillear.jobs.analyze_averages import analyze_exports

        result = analyze_exports(opened(open_export, objects.open_evoked), options, batch)
    else:
        from stillear.jobs.analyze_microphone import analyze_emissions, analyze_microphone, analyze_reflex

        jobs = {"microphone": analyze_microphone, "emissions": analyze_emissions, "reflex": analyze_reflex}
        result = jobs[kind](list(inputs), options, batch)
    return msgspec.structs.replace(
        batch.finished(result),
        between_ears=within_files(result.recordings),
        version=version("stillear"),
        files=list(map(str, inputs)),
        seed=options.seed or 0,
    )


def _write(result: Result, files: Files) -> None:
    if files.table:
        from stillear.jobs.export import export

        export(result, files.table)
    if files.report:
        from stillear.reports.batch import write_batch_report
        from stillear.reports.session import write_report

        files.report.parent.mkdir(parents=True, exist_ok=True)
        (write_report if result.session else write_batch_report)(result, files.report)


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
    """Warnings of the options that left a session's emissions or reflex as they were recorded."""
    tests = sorted({each.test for each in result.recordings} & {"dpoae", "teoae", "reflex"})
    warnings, what = [], "reflex's levels" if tests == ["reflex"] else "emissions"
    if tests and changes.method == "published":
        warnings.append(f"--method published is for ABRs and EFRs. It did not change the {what}.")
    settings = (changes.band_hz, changes.window_ms, changes.target, changes.alpha)
    if tests and changes.test is None and any(each is not None for each in settings):
        flags = " or ".join(f"--test {test}" for test in tests)
        warnings.append(f"The {what} keep their own settings. To change those, give {flags}.")
    return warnings
