"""What profiling a table or a cohort finds. These types are the commands' JSON."""

from typing import Any

import msgspec

from stillear.dsp.outline import outline
from stillear.dsp.profile import profile_headline

FORMAT = 1


class ListenerProfile(msgspec.Struct, frozen=True, kw_only=True):
    subject: str
    ear: str | None
    visit: str | None = None
    profile: dict[str, Any] | None
    """As in a session's result. None if the ear has no response to profile."""

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.subject, self.ear, self.visit)))

    def __repr__(self) -> str:
        return outline(f"ListenerProfile: {self.label}", profile=profile_headline(self.profile))


class Profiles(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    listeners: list[ListenerProfile]
    notes: list[str] = []
    """How the table was read."""

    def __repr__(self) -> str:
        return outline("Profiles", listeners=[each.label for each in self.listeners], notes=self.notes)


class Measured(msgspec.Struct, frozen=True, kw_only=True):
    """One metric of one recording, in the unit that its name ends with."""

    recording: str
    test: str
    metric: str
    value: float
    sd: float | None
    detected: bool
    corrected: bool


class Measurements(msgspec.Struct, frozen=True, kw_only=True):
    """What one session or row gave, and its place in the study."""

    group: str | None = None
    visit_number: int | None = None
    """None if it takes no part in the tests across people."""
    left_out: str | None = None
    """Why it is in no analysis at all, as a clause."""
    repeat: bool = False
    """Whether its ear had been measured so at the same visit already."""
    values: list[Measured] = []
    compared: dict[str, float] = {}
    """The metrics that groups and visits are compared in."""
    corrected: list[str] = []
    undetected: list[str] = []
    """Those of them that rest on an operator's pick, and those that are not clear of the noise."""
    caveats: list[str] = []
    change_caveats: list[str] = []
    ears_caveats: list[str] = []
    """What a reader must be told of its profile, and of that profile's `change` and `ears`."""


class GrandAverage(msgspec.Struct, frozen=True, kw_only=True):
    """The mean over people, each with the mean of their ears: an ABR's waveform, or an EFR's spectrum."""

    recording: str
    stimulus: str
    series: int
    """The same for those that were recorded alike, and may be compared."""
    group: str | None
    visit_number: int
    people: int
    ears: int
    x_unit: str
    unit: str
    x: list[float]
    mean: list[float]
    standard_error: list[float] | None


class Cohort(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    simulated: bool
    listeners: list[ListenerProfile]
    forward_backward: dict[str, Any] | None
    sites: dict[str, Any] | None
    visits: dict[str, Any] | None
    groups: dict[str, Any] | None = None
    notes: list[str]
    measurements: list[Measurements] = []
    """One for each of `listeners`, in their order."""
    visit_names: list[str] = []
    """For the visit numbers 1, 2 and so on."""
    grand_averages: list[GrandAverage] = []

    def __repr__(self) -> str:
        return outline(
            "Cohort" + ": simulated" * self.simulated,
            listeners=[each.label for each in self.listeners],
            analyses=[
                name for name in ("forward_backward", "sites", "visits", "groups") if getattr(self, name)
            ],
            notes=self.notes,
        )
