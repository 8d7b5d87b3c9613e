"""The threshold of a level series, and the search that finds it with few levels."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.results import Verdict

_SPOILT = 0.03
"""The share of levels above a threshold that are taken to show no response, through noise or a slip."""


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


class Reach(NamedTuple):
    """How many levels respond, from the loudest down: the likeliest number, and its 95% interval."""

    likeliest: int
    fewest: int
    most: int


def reach(log_ratios: Floats, alpha: float) -> Reach | None:
    """From each level's log likelihood ratio of a response to none, loudest first. None: no sure response.

    The ratios are cautious, so odds of a fifth of 1 / alpha let noise through at about the rate alpha.
    """
    totals = np.cumsum(np.logaddexp(np.log(_SPOILT), np.log1p(-_SPOILT) + log_ratios))
    # A long run of responses has evidence to spare, so the short ones get more of the prior.
    prior = 1 / np.arange(2, len(totals) + 2)
    if np.logaddexp.reduce(totals + np.log(prior / prior.sum())) < np.log(0.2 / alpha):
        return None
    chances = np.cumsum(np.exp(totals - np.logaddexp.reduce(totals)))
    likeliest, (fewest, most) = int(totals.argmax()), chances.searchsorted([0.025, 0.975]).tolist()
    return Reach(likeliest + 1, min(fewest, likeliest) + 1, max(most, likeliest) + 1)


def next_level(
    levels: Sequence[float], start: float, heard: Mapping[float, bool], down_db: float = 20
) -> float | None:
    """Down while there is a response, up by 10 dB while there is none, then by halves.

    None once neighbours on the ladder `levels` bracket the threshold, or the ladder has ended.
    """
    lowest = min((level for level in heard if heard[level]), default=None)
    missed = max((level for level in heard if lowest is None or level < lowest), default=None)
    if lowest is None:
        aim = start if missed is None else missed + 10
    else:
        aim = lowest - down_db if missed is None else (lowest + missed) / 2
    between = [
        level for level in levels if (missed is None or level > missed) and (lowest is None or level < lowest)
    ]
    return min(between, key=lambda level: (abs(level - aim), level), default=None)


def confirmed(heard: Mapping[float, bool]) -> dict[float, bool]:
    """A response counts only if every louder level that was tried has one too."""
    return {level: all(heard[each] for each in heard if each >= level) for level in heard}


def next_confirmed_level(levels: Sequence[float], start: float, heard: Mapping[float, bool]) -> float | None:
    """As `next_level`, and then 10 dB above a lone response. Many searches would else find a false one."""
    heard = confirmed(heard)
    level, found = next_level(levels, start, heard, down_db=10), [each for each in heard if heard[each]]
    if level is not None or len(found) != 1:
        return level
    return min(
        (each for each in levels if each > found[0]), key=lambda each: abs(each - found[0] - 10), default=None
    )
