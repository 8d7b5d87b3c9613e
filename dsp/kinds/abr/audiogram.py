"""Tone-burst thresholds as an estimated audiogram."""

from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.core.hearing import burst_threshold_db
from stillear.dsp.core.scales import PESPL, labelled_nhl
from stillear.dsp.kinds.abr.thresholds import confirmed, threshold
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult, Verdict


def in_nhl(frequency_hz: float, level_db: float, zero_db: float | None = None) -> float:
    return float(round(level_db - (burst_threshold_db(frequency_hz) if zero_db is None else zero_db)))


def searched_threshold(
    frequency_hz: float, verdicts: Mapping[float, Verdict], loudest: RecordingResult | None = None
) -> dict[str, Any]:
    """A response that a louder level does not confirm counts as inconclusive.

    The `loudest` recording names its level in dB nHL if the rig has reference levels of its own.
    """
    heard = confirmed({level: verdict == "present" for level, verdict in verdicts.items()})
    doubted = [level for level in heard if verdicts[level] == "present" and not heard[level]]
    found = threshold({**verdicts, **dict.fromkeys(doubted, "inconclusive")})
    level_db = found["threshold_db"]
    own = {}
    if loudest and (labelled := labelled_nhl(loudest)) is not None:
        own["zero_db"] = round((loudest.level_db or 0.0) - labelled, 1)
    nhl = None if level_db is None else in_nhl(frequency_hz, level_db, **own)
    return {"frequency_hz": frequency_hz, **found, "scale": PESPL, "threshold_db_nhl": nhl, **own}


def audiogram_plot(thresholds: Sequence[Mapping[str, Any]]) -> Plot:
    found = [each for each in thresholds if each["threshold_db"] is not None]
    missed = [each for each in thresholds if each["threshold_db"] is None]
    traces = [
        Trace(
            "ABR threshold",
            [each["frequency_hz"] for each in found],
            [each["threshold_db_nhl"] for each in found],
            style="line-points",
        ),
        Trace(
            "no response found up to here",
            [each["frequency_hz"] for each in missed],
            [in_nhl(each["frequency_hz"], each["levels_db"][-1], each.get("zero_db")) for each in missed],
            role="noise",
            style="points",
        ),
    ]
    return Plot(
        "Estimated audiogram (an ABR needs more sound than hearing does)",
        "Hz",
        "dB nHL",
        [each for each in traces if each.x],
        log_x=True,
        downward=True,
        y_span=(0.0, 80.0),
    )


def searches_plot(recordings: Sequence[RecordingResult]) -> Plot:
    """Every level that has been tried."""
    traces = {
        "present": Trace("response", [], [], "signal", "points"),
        "ended": Trace("none found", [], [], "noise", "points"),
        "running": Trace("under way", [], [], "target", "points"),
    }
    for each in recordings:
        trace = traces["present" if each.response == "present" else "ended" if each.stop else "running"]
        trace.x.append(each.frequency_hz or 0.0)
        trace.y.append(each.level_db or 0.0)
    drawn = [each for each in traces.values() if each.x]
    return Plot("Searches", "Hz", PESPL, drawn, log_x=True, downward=True, y_span=(50.0, 90.0))
