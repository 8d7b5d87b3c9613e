"""How a session went: its notes, attempts, calibration and timing."""

from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.results import Result
from stillear.reports.layout import Block
from stillear.views.tables import Table, free_tables
from stillear.views.words import clock, counted, is_number, number, sentence

_OUTCOMES = {
    "done": "ran to its end",
    "redone": "was begun again",
    "skipped": "was skipped",
    "unneeded": "was not needed",
    "unfinished": "was cut short",
}


def record_blocks(result: Result) -> list[Block]:
    return [
        " ".join(filter(None, [_steps(result), _timing(result.timing)])),
        _notes_table(result.notes),
        _attempts_table(result.attempts),
    ]


def calibration_tables(result: Result) -> list[Table]:
    """Without the response curves, which the session's folder holds."""

    def brief(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                key: brief(each) for key, each in value.items() if key != "format" and not _is_curve(each)
            }
        return list(map(brief, value)) if isinstance(value, list) else value

    return free_tables("Calibration", brief(result.calibration))


def _is_curve(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) > 12


def _plain(attempts: Sequence[Mapping[str, Any]]) -> bool:
    return all(each.get("outcome") == "done" and each.get("attempt") == 1 for each in attempts)


def _steps(result: Result) -> str:
    if result.files or not (result.attempts and result.complete and _plain(result.attempts)):
        return ""
    return "Each step ran once, to its end."


def _timing(timing: Mapping[str, Any]) -> str:
    lost, extra, drift = (timing.get(key) for key in ("lost_triggers", "extra_triggers", "drift_ppm"))
    sentences = []
    if lost or extra:
        sentences.append(f"Of the triggers, {lost or 0:,} went missing and {extra or 0:,} came unasked.")
    elif lost == 0:
        sentences.append("No trigger was lost.")
    if is_number(drift) and abs(drift) >= 1:
        sentences.append(
            f"The clocks of the sound and the recording differed by {abs(drift):.0f} parts in a million."
        )
    return " ".join(sentences)


def _notes_table(notes: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        [clock(note.get("seconds")), str(note.get("step") or ""), str(note.get("text", ""))] for note in notes
    ]
    return Table("Notes", ["Time", "Step", "Note"], rows)


def _attempts_table(attempts: Sequence[Mapping[str, Any]]) -> Table:
    """Empty if each step ran once, to its end."""
    rows = [
        [
            str(each.get("step")),
            number(each.get("attempt")),
            " ".join(
                [
                    f"It {_OUTCOMES.get(str(each.get('outcome')), 'ended')}",
                    f"after {counted(each.get('presentations') or 0, 'trial')}.",
                    sentence(each.get("reason") or ""),
                ]
            ).strip(),
            "yes" if each.get("chosen") else "no",
        ]
        for each in attempts
    ]
    return Table("Attempts", ["Step", "Attempt", "Outcome", "Counts"], [] if _plain(attempts) else rows)
