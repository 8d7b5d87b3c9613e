"""How the ABRs of two ears differ."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from stillear.dsp.core.origin import Origin
from stillear.dsp.kinds.abr.measures import INTERVALS, difference
from stillear.dsp.results import EarDifference, Metric, RecordingResult

COMPARED = ("wave1_ms", "wave3_ms", "wave5_ms", *INTERVALS, "wave1_uv", "wave5_uv")
_ALIKE = ("band_hz", "species", "times_from", "reference")


def between_ears(right: Iterable[RecordingResult], left: Iterable[RecordingResult]) -> list[EarDifference]:
    """For each ABR that both ears have once, to the same sound and with the same settings."""
    rights, lefts = _by_sound(right), _by_sound(left)
    found = [
        _compared(*rights[key], *each) for key, each in lefts.items() if len(each) == len(rights[key]) == 1
    ]
    return [each for each in found if any(metric.value is not None for metric in each.metrics.values())]


def within_files(recordings: Sequence[RecordingResult]) -> list[EarDifference]:
    """Two ears belong together if they name one subject, or else lie in one file."""
    heads: dict[Hashable, dict[str | None, list[RecordingResult]]] = defaultdict(lambda: defaultdict(list))
    for each in recordings:
        origin = Origin.of(each.details)
        heads[origin.subject or origin.file][origin.ear].append(each)
    return [each for ears in heads.values() for each in between_ears(ears["right"], ears["left"])]


def _by_sound(recordings: Iterable[RecordingResult]) -> dict[Hashable, list[RecordingResult]]:
    found: dict[Hashable, list[RecordingResult]] = defaultdict(list)
    for each in recordings:
        if each.test == "abr" and not each.details.get("control"):
            settings = [str(each.details.get(key)) for key in _ALIKE]
            # A protocol gives both ears the same names, and files do not.
            name = None if Origin.of(each.details).file else each.name
            found[name, each.stimulus, each.frequency_hz, each.level_db, each.level_scale, *settings].append(
                each
            )
    return found


def _compared(right: RecordingResult, left: RecordingResult) -> EarDifference:
    def there(recording: RecordingResult, name: str) -> Metric:
        metric = (recording.metrics | recording.corrected).get(name, Metric(None))
        return Metric(None) if metric.detected is False else metric

    return EarDifference(
        left=left.name,
        right=right.name,
        metrics={name: difference(there(left, name), there(right, name)) for name in COMPARED},
        corrected=[name for name in COMPARED if name in left.corrected or name in right.corrected],
    )
