"""The threshold of a level series, and the search that finds it with few levels."""

from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.results import Verdict


def threshold(verdicts: Mapping[float, Verdict]) -> dict[str, Any]:
    """The lowest level with a response. Below two misses running, it takes two responses running.

    So one noisy level does not end the series, and one false response far below does not extend it. The
    threshold is bracketed if the next lower level's response is absent, and not merely inconclusive.
    """
    lowest, misses, last = None, 0, ""
    for level in sorted(verdicts, reverse=True):
        if verdicts[level] != "present":
            misses += lowest is not None or verdicts[level] == "absent"
        elif misses < 2 or last == "present":
            lowest, misses = level, 0
        last = verdicts[level]
    below = [level for level in verdicts if lowest is None or level < lowest]
    return {
        "threshold_db": lowest,
        "no_response_db": max((level for level in below if verdicts[level] == "absent"), default=None),
        "bracketed": lowest is not None and bool(below) and verdicts[max(below)] == "absent",
        "levels_db": sorted(verdicts),
        "responses": [verdicts[level] for level in sorted(verdicts)],
    }


def next_level(levels: Sequence[float], start: float, heard: Mapping[float, bool]) -> float | None:
    """Down by 20 dB while there is a response, up by 10 dB while there is none, then by halves.

    None once neighbours on the ladder `levels` bracket the threshold, or the ladder has ended.
    """
    lowest = min((level for level in heard if heard[level]), default=None)
    missed = max((level for level in heard if lowest is None or level < lowest), default=None)
    if lowest is None:
        aim = start if missed is None else missed + 10
    else:
        aim = lowest - 20 if missed is None else (lowest + missed) / 2
    between = [
        level for level in levels if (missed is None or level > missed) and (lowest is None or level < lowest)
    ]
    return min(between, key=lambda level: (abs(level - aim), level), default=None)
