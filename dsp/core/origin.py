"""Whose a recording from a file is. It stands in the recording's details, and with its threshold."""

from collections.abc import Mapping
from typing import Any, Self

import msgspec

from stillear.dsp.results import RecordingResult, Result


class Origin(msgspec.Struct, frozen=True, kw_only=True):
    series: str | None = None
    """A label that tells it from the other series of its analysis; None if it is the only one."""
    subject: str | None = None
    ear: str | None = None
    channel: str | None = None
    file: str | None = None
    """For a series that several files hold, their folder."""

    @classmethod
    def of(cls, described: Mapping[str, Any]) -> Self:
        """From a recording's details or a threshold."""
        return cls(**{key: described.get(key) for key in cls.__struct_fields__})

    def onto(self, recording: RecordingResult) -> RecordingResult:
        return msgspec.structs.replace(recording, details=recording.details | msgspec.structs.asdict(self))


def joined(parts: list[tuple[Origin, Result]]) -> Result:
    """One result from those of several series."""
    subjects, ears = ({getattr(origin, key) for origin, _ in parts} for key in ("subject", "ear"))
    return Result(
        subject=subjects.pop() if len(subjects) == 1 else None,
        ear=ears.pop() if len(ears) == 1 else None,
        recordings=[each for _, part in parts for each in part.recordings],
        derived={
            f"{origin.series}:{name}" if origin.series else name: each
            for origin, part in parts
            for name, each in part.derived.items()
        },
        thresholds=[
            msgspec.structs.asdict(origin) | each for origin, part in parts for each in part.thresholds
        ],
        emissions=_emissions(parts),
        reflex=[msgspec.structs.asdict(origin) | each for origin, part in parts for each in part.reflex],
        plots=[
            msgspec.structs.replace(each, title=f"{origin.series}: {each.title}") if origin.series else each
            for origin, part in parts
            for each in part.plots
        ],
        warnings=list(dict.fromkeys(each for _, part in parts for each in part.warnings)),
    )


def _emissions(parts: list[tuple[Origin, Result]]) -> dict[str, Any] | None:
    found = [(origin, part.emissions) for origin, part in parts if part.emissions]
    if len(found) < 2:
        return found[0][1] if found else None
    rows = [msgspec.structs.asdict(origin) | row for origin, each in found for row in each["thresholds"]]
    return found[0][1] | {"thresholds": rows}
