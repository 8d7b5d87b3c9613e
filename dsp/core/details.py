"""What a kind of test reports beside its metrics. A result stores it as a plain table."""

from typing import Self

import msgspec

from stillear.dsp.errors import InputError
from stillear.dsp.results import RecordingResult


class Details(msgspec.Struct, frozen=True, kw_only=True):
    """The settings that any recording may state. A kind adds its own in a subclass.

    Every field has a default, as a file or a table's row may say little of how it was recorded.
    """

    period_s: float | None = None
    band_hz: list[float] | None = None
    window_ms: list[float] | None = None
    times_from: str | None = None
    """What time 0 is, in words."""
    target_nv: float | None = None
    target_db_spl: float | None = None
    alpha: float | None = None
    control: bool = False
    rejections: dict[str, int] = {}
    """The epochs that were left out, by reason."""
    methods: list[str] = []
    """Sentences for the report."""

    @classmethod
    def of(cls, recording: RecordingResult) -> Self:
        try:
            return msgspec.convert(recording.details, cls)
        except msgspec.ValidationError as error:
            raise InputError(
                f"The details of {recording.name} are damaged ({error}). Analyse its data again."
            ) from None

    @classmethod
    def changed(cls, recording: RecordingResult, **changes: object) -> RecordingResult:
        """The recording with other values for some of its details."""
        return msgspec.structs.replace(cls.of(recording), **changes).onto(recording)

    def onto(self, recording: RecordingResult) -> RecordingResult:
        """The recording with these details. Those that this class does not know stay."""
        return msgspec.structs.replace(recording, details=recording.details | msgspec.to_builtins(self))


def times_from(delay_ms: float | None) -> str:
    return "the marker" if delay_ms is None else "the sound's arrival at the eardrum"
