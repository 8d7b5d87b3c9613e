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


class Cohort(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    simulated: bool
    listeners: list[ListenerProfile]
    forward_backward: dict[str, Any] | None
    sites: dict[str, Any] | None
    visits: dict[str, Any] | None
    groups: dict[str, Any] | None = None
    notes: list[str]

    def __repr__(self) -> str:
        return outline(
            "Cohort" + ": simulated" * self.simulated,
            listeners=[each.label for each in self.listeners],
            analyses=[
                name for name in ("forward_backward", "sites", "visits", "groups") if getattr(self, name)
            ],
            notes=self.notes,
        )
