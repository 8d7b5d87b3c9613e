"""Writes a stored session's report again, with the visits that came before it."""

import contextlib
from pathlib import Path

from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.reports.session import write_report


def report(session: Path | str, out: Path | str | None = None) -> Path:
    """Write the report of a session's folder, to `out` or as its `report.html`, and return the path."""
    from stillear.stored.sessions import load_result

    folder = SessionFolder(session)
    path = folder.report_path if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, and {path} is not named as one. End its name with .html.")
    write_report(load_result(folder.path), path, earlier_results(folder))
    return path


def earlier_results(session: SessionFolder) -> list[Result]:
    """Of this ear's sessions in the folders beside it. A simulated ear is never set beside a real one."""
    now, results = session.info, []
    for path in session.path.resolve().parent.glob("*/session.json"):
        # Another session's damage must not cost this one its report.
        with contextlib.suppress(InputError, OSError):
            other = SessionFolder(path.parent)
            then = other.info
            same_ear = (then.subject.casefold(), then.ear) == (now.subject.casefold(), now.ear)
            if same_ear and then.simulated == now.simulated and then.started < now.started:
                results.append(other.read_result())
    return [each for each in results if each.recordings]
