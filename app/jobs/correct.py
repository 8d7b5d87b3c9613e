"""An operator's later judgements on a stored session. They are added to its log, and replace nothing."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from stillear.acq.ipc.threads import single_threaded
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction, Result
from stillear.stored.sessions import analyze_session, compare_again, recorded_state, store

FORMAT_1_WAVES = (1, 3, 5)


@single_threaded
def correct(
    session: str | Path,
    *,
    picks: Sequence[tuple[str, int, float] | tuple[str, int, float, float | None]] = (),
    attempts: Mapping[str, int] | None = None,
    note: str | None = None,
) -> Result:
    """Add an operator's judgements to a session. Nothing is overwritten.

    Args:
        session: A session's folder.
        picks: Corrected waves. Each is a recording's name, a wave (1 to 5, or 0 for the summating
            potential), its peak in ms, and perhaps its trough in ms.
        attempts: By a step's name, which of its attempts counts, from 1.
        note: Text to add to the session's notes.

    Returns:
        The new result, which is stored too, with its report. Later visits are compared with it anew.

    Example:
        >>> stillear.correct("sessions/S01/2026-03-01T1030-right", picks=[("click-100", 5, 5.9)])
    """
    folder = SessionFolder(session)
    with folder.locked():
        # This refuses a damaged log, in which nothing that is added could be read again.
        for _ in folder.events():
            pass
        state = recorded_state(folder)
        additions: list[events.Event] = [events.Note(text=note)] if note else []
        for step, number in (attempts or {}).items():
            if not 1 <= number <= len(state.attempts.get(step, ())):
                held = ", ".join(f"{name} ({len(each)})" for name, each in state.attempts.items())
                raise InputError(f"There is no attempt {number} of {step!r}. The steps' attempts: {held}.")
            additions.append(events.Chosen(step=step, attempt=number))
        for pick in (Correction(*each) for each in picks):
            additions.append(
                events.Corrected(
                    recording=pick.recording,
                    wave=pick.wave,
                    latency_ms=pick.latency_ms,
                    trough_ms=pick.trough_ms,
                )
            )
        if not additions:
            raise InputError("There is nothing to correct. Give --pick, --attempt or --note.")
        for event in additions:
            state.apply(event)
        # This refuses a pick that cannot be measured, before it gets into the log.
        state.result()
        if any(Correction(*each).wave not in FORMAT_1_WAVES for each in picks):
            folder.amend()
        log = events.EventWriter(folder.log)
        for event in additions:
            log.write(event)
        log.close()
        result = analyze_session(folder.path)
        store(folder, result)
    if picks or attempts:
        compare_again(folder)
    return result
