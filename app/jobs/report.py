"""Writes a stored session's report again, with the visits that came before it."""

from pathlib import Path

from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError
from stillear.stored.sessions import load_result, write_session_report


def report(session: Path | str, out: Path | str | None = None) -> Path:
    """Write a session's report again, with its visit's other ear, and the earlier visits overlaid.

    Args:
        session: A session's folder.
        out: An .html file. By default `report.html` in the session's folder.

    Returns:
        The report's path.

    Example:
        >>> stillear.report("sessions/S01/2026-03-01T1030-right", "S01.html")
    """
    folder = SessionFolder(session)
    path = folder.report_path if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, and {path} is not named as one. End its name with .html.")
    write_session_report(folder, load_result(folder.path), path)
    return path
