"""Fit the mapping between a lab's DPOAE levels and the model's to the lab's own sessions."""

from collections.abc import Sequence
from pathlib import Path

from stillear.acq.ipc.threads import single_threaded
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError
from stillear.profiler.cochlea.mapping import FittedMapping, fit_mapping, mapping_toml
from stillear.profiler.cochlea.points import Point, emits, read_points
from stillear.stored.sessions import find_sessions, load_result


@single_threaded
def mapping(sessions: Sequence[str | Path], out: str | Path) -> FittedMapping:
    """Write the mapping of these sessions, or folders of sessions, as a TOML file."""
    points: dict[tuple[str, str | None], list[Point]] = {}
    audiograms: dict[tuple[str, str | None], dict[int, float]] = {}
    used, silent = [], []
    for path in find_sessions(sessions):
        info = SessionFolder(path).info
        found, _ = read_points(load_result(path).recordings)
        if not emits(found):
            silent.append(str(path))
            continue
        # One person's visits are one ear, but each virtual session has a listener of its own.
        ear = str(path) if info.simulated else info.subject.casefold(), info.ear
        points.setdefault(ear, []).extend(found)
        audiograms.setdefault(ear, {}).update(info.hearing_levels() or {})
        used.append(info)
    if len({info.simulated for info in used}) > 1:
        raise InputError("Some of these listeners are virtual and some are real. Give one kind only.")
    fitted, fitted_hz = fit_mapping(
        [(points[ear], audiograms[ear]) for ear in points], any(info.simulated for info in used)
    )

    warnings = []
    if silent:
        warnings.append(f"Left out, as they hold no usable emission: {', '.join(silent)}.")
    if unknown := sum(not each for each in audiograms.values()):
        warnings.append(f"Ears without an audiogram ({unknown} of {len(points)}) are taken to hear normally.")
    if len(rigs := {Path(info.rig_name).stem for info in used}) > 1:
        warnings.append(
            f"A mapping holds for one probe, and these rigs are mixed: {', '.join(sorted(rigs))}."
        )
    if fitted.simulated:
        warnings.append("These listeners are virtual: do not use this mapping for people.")
    try:
        Path(out).write_text(mapping_toml(fitted), encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from error
    return FittedMapping(str(out), fitted, fitted_hz, warnings)
