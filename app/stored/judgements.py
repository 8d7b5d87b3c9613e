"""A session's loudness curves, beside the judgements that its log holds."""

import contextlib
from collections import defaultdict

from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.kinds.loudness.details import loudness_step
from stillear.dsp.kinds.loudness.judgements import Judgements
from stillear.dsp.results import Result


def with_session_loudness(folder: SessionFolder, result: Result) -> Result:
    """A result without loudness recordings comes back as it is, and the log is not read."""
    if not any(map(loudness_step, result.recordings)):
        return result
    from stillear.profiler.loudness.result import with_loudness

    return with_loudness(result, stored_judgements(folder))


def judged_events(folder: SessionFolder) -> list[events.Judged]:
    found = []
    with contextlib.suppress(events.Damaged):
        for event in folder.events():
            if isinstance(event, events.Judged):
                found.append(event)
    return found


def stored_judgements(folder: SessionFolder) -> list[Judgements]:
    """For each tone and scale, the last round that was finished; failing that, the longest.

    Rounds are never pooled, as a listener may choose other numbers each time.
    """
    rounds = defaultdict(list)
    for event in judged_events(folder):
        rounds[event.round, event.frequency_hz, event.scale].append(event)

    def worth(answers: list[events.Judged]) -> tuple[bool, int]:
        finished = len(answers) >= answers[0].planned
        return finished, answers[0].round if finished else len(answers)

    best = {(each[0].frequency_hz, each[0].scale): each for each in sorted(rounds.values(), key=worth)}
    return [
        Judgements(
            frequency_hz=frequency_hz,
            scale=scale,
            levels_db=[each.level_db for each in answers],
            values=[each.value for each in answers],
            exponent=answers[0].exponent,
            simulated=answers[0].simulated,
        )
        for (frequency_hz, scale), answers in sorted(best.items())
    ]
