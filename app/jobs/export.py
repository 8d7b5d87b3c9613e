"""`export`: sessions as tables, MNE files and BIDS; and the same as arrays and MNE objects."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import msgspec

from stillear.acq.files.plan import distinct_names
from stillear.acq.store.events import check_format
from stillear.acq.store.folder import SessionFolder, folder_name
from stillear.configs.typed import read_text, suggestion
from stillear.dsp.errors import InputError
from stillear.dsp.outline import outline
from stillear.dsp.results import FORMAT, Result
from stillear.exports import averages, bids, raw, tables
from stillear.stored.sessions import check_profile, find_sessions, load_result

if TYPE_CHECKING:
    import mne

FORMATS = ("csv", "waveforms", "mne", "bids")
Exportable = Result | Path | str
"""A session's folder, a result, or a file of one as `--json` prints it."""


class Exported(msgspec.Struct, frozen=True, kw_only=True):
    format: int = 1
    sessions: int
    files: list[str]
    warnings: list[str]

    def __repr__(self) -> str:
        return outline("Exported", sessions=str(self.sessions), files=self.files, warnings=self.warnings)


def export(
    sessions: Exportable | Iterable[Exportable],
    out: Path | str = "export",
    formats: Sequence[str] | None = None,
) -> Exported:
    """Write sessions as tables, MNE files or BIDS.

    Args:
        sessions: One or several of: a session's folder, a folder of sessions, a `Result`, or a file of one.
        out: The folder to write in, or a .csv file for one table.
        formats: Any of "csv", "waveforms", "mne" and "bids", or "all". By default all but "bids".

    Returns:
        The number of `sessions`, the `files` that were written, and `warnings` of what was left out.

    Example:
        >>> stillear.export("sessions", "study", formats=["csv", "mne"]).files
    """
    out = Path(out)
    one_table = out.suffix.lower() == ".csv"
    chosen = _formats(formats, out, one_table)
    warnings: list[str] = []
    found = _find([sessions] if isinstance(sessions, Exportable) else list(sessions))
    if "bids" in chosen:
        bids.check_bids(out / "bids")
        if not all(isinstance(each, Path) and each.is_dir() for each in found):
            raise InputError("BIDS holds raw data, which a result alone lacks. Give sessions' folders.")
    readable = _readable(found, warnings)
    results = [result for _, result in readable]

    def table(name: str, columns: Sequence[str], rows: Callable[[Result], Iterable[tables.Row]]) -> Path:
        return tables.write_table(
            out if one_table else out / name, columns, (r for x in results for r in rows(x))
        )

    written = []
    try:
        if "csv" in chosen:
            written.append(table("metrics.csv", tables.METRIC_COLUMNS, tables.metric_rows))
            if not one_table:
                written.append(table("notes.csv", tables.NOTE_COLUMNS, tables.note_rows))
        if "waveforms" in chosen:
            written.append(table("waveforms.csv", tables.WAVEFORM_COLUMNS, tables.waveform_rows))
        if "mne" in chosen:
            written += _write_averages(results, out / "mne")
        if "bids" in chosen:
            folders = [SessionFolder(each) for each, _ in readable if isinstance(each, Path)]
            warnings += bids.write_bids(folders, out / "bids")
            written += [out / "bids"] * (out / "bids").exists()
    except (PermissionError, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. "
            "Close it if it is open, or choose another --out."
        ) from error
    return Exported(sessions=len(results), files=list(map(str, written)), warnings=warnings)


def waveforms(session: Exportable) -> dict[str, averages.Average]:
    """Give each recording's average and replicates as arrays.

    Args:
        session: A session's folder, a `Result`, or a file of one as `--json` prints it.

    Returns:
        By the recording's name: `time_ms`, and `average`, `replicate_a`, `replicate_b` and `difference` in
        its `unit`.

    Example:
        >>> wave = stillear.waveforms("sessions/S01/2026-03-01T1030-right")["ram-efr"]
        >>> wave.time_ms, wave.average, wave.unit
    """
    return averages.waveforms_of(_load(session))


def to_evoked(session: Exportable) -> dict[str, "mne.Evoked"]:
    """Give each recording's average as MNE's Evoked, by the recording's name.

    Args:
        session: A session's folder, a `Result`, or a file of one as `--json` prints it.

    Example:
        >>> evoked = stillear.to_evoked("sessions/S01/2026-03-01T1030-right")["ram-efr"]
    """
    result = _load(session)
    return {name: averages.evoked(name, wave, result.simulated) for name, wave in waveforms(result).items()}


def to_raw(session: Path | str, stream: Literal["eeg", "microphone"] = "eeg") -> list["mne.io.BaseRaw"]:
    """Give a session's raw data as MNE's Raw.

    Args:
        session: A session's folder.
        stream: "eeg", or "microphone" for the probe.

    Returns:
        One Raw for each unbroken segment, annotated "CONDITION/positive" and "CONDITION/negative".

    Example:
        >>> for raw in stillear.to_raw("sessions/S01/2026-03-01T1030-right"):
        ...     events, codes = mne.events_from_annotations(raw)
    """
    return [segment for _, segment in raw.segments(SessionFolder(session), stream)]


def _formats(formats: Sequence[str] | None, out: Path, one_table: bool) -> set[str]:
    listed = ",".join([formats] if isinstance(formats, str) else formats or ()).lower()
    chosen = {each.strip() for each in listed.split(",") if each.strip()}
    if unknown := sorted(chosen - {*FORMATS, "all"}):
        raise InputError(
            f"There is no format {unknown[0]!r}.{suggestion(unknown[0], FORMATS)} Give {', '.join(FORMATS)} "
            "or all."
        )
    chosen = set(FORMATS) if "all" in chosen else chosen or set(FORMATS[: 1 if one_table else 3])
    if one_table and chosen not in ({"csv"}, {"waveforms"}):
        raise InputError(f"{out} can hold one table only. Give a folder as --out.")
    return chosen


def _find(sessions: list[Exportable]) -> list[Result | Path]:
    if not sessions:
        raise InputError("There is nothing to export. Give at least one session.")
    paths = [Path(each) for each in sessions if not isinstance(each, Result)]
    return [
        *find_sessions(each for each in paths if not each.is_file()),
        *dict.fromkeys(each for each in paths if each.is_file()),
        *(each for each in sessions if isinstance(each, Result)),
    ]


def _readable(found: list[Result | Path], warnings: list[str]) -> list[tuple[Result | Path, Result]]:
    """One damaged session must not hold up a study's export, but it is never left out in silence."""
    readable, problems = [], []
    for each in found:
        try:
            readable.append((each, _load(each)))
        except InputError as error:
            problems.append(error)
            warnings.append(f"{each} is left out. {error}")
    if not readable:
        raise problems[0]
    return readable


def _load(session: Exportable) -> Result:
    if isinstance(session, Result):
        return session
    path = Path(session)
    if not path.is_file():
        return load_result(path)
    try:
        document = msgspec.json.decode(read_text(path, 200_000_000))
        check_format(path, document["format"], FORMAT)
        result = msgspec.convert({**document, "recordings": document["recordings"]}, Result)
    except (msgspec.DecodeError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a result. Give a session's folder, or what `analyze --json` printed."
        ) from error
    check_profile(result, path)
    return result


def _write_averages(results: list[Result], folder: Path) -> list[Path]:
    """A file for each recording, as the averages in one file must share their rate."""
    import mne

    found = [(result, *item) for result in results for item in averages.waveforms_of(result).items()]
    stems = [
        "_".join(folder_name(part) for part in (result.subject, result.visit, result.ear, name) if part)
        for result, name, _ in found
    ]
    # Windows and macOS do not tell file names apart by their case.
    lowered = [stem.lower() for stem in stems]
    paths = []
    for (result, name, wave), stem, apart in zip(found, stems, distinct_names(lowered, lowered), strict=True):
        folder.mkdir(parents=True, exist_ok=True)
        paths.append(folder / f"{stem}{apart.removeprefix(stem.lower())}-ave.fif")
        traces = [trace for trace in averages.TRACES if getattr(wave, trace) is not None]
        evokeds = [averages.evoked(name, wave, result.simulated, trace) for trace in traces]
        mne.write_evokeds(paths[-1], evokeds, overwrite=True, verbose="error")
    return paths
