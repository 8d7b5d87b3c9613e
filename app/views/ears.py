"""How the two ears' ABR waves differ, as rows of a table."""

from stillear.dsp.results import Result
from stillear.views.words import name_and_unit, value_and_interval

EARS_TITLE = "Left ear minus right"
EARS_HEADER = ["Recording", "Measure", "Difference", "95% interval", ""]
_MOST_IN_FULL = 4
_USUAL = ("wave5_ms", "interval_1_5_ms", "wave1_uv")


def ear_rows(result: Result) -> list[list[str]]:
    """Of many recordings, only the loudest of each sound, and only its usual measures."""
    found = result.between_ears
    brief = len(found) > _MOST_IN_FULL
    if brief:
        named = {each.name: each for each in result.recordings}
        own = [(named.get(each.left) or named[each.right], each) for each in found]
        own.sort(key=lambda pair: pair[0].level_db or 0)
        loudest = {(r.details.get("series"), r.frequency_hz, r.details.get("period_s")): e for r, e in own}
        found = [each for each in found if each in loudest.values()]
    return [
        [each.left, name, *value_and_interval(metric, unit), "corrected" * (key in each.corrected)]
        for each in found
        for key, metric in each.metrics.items()
        if metric.value is not None and (key in _USUAL or not brief)
        for name, unit in [name_and_unit(key)]
    ]
