"""What profiling a table or a cohort finds. These types are the commands' JSON."""

from typing import Any

import msgspec

FORMAT = 1


class ListenerProfile(msgspec.Struct, frozen=True, kw_only=True):
    subject: str
    ear: str | None
    visit: str | None = None
    profile: dict[str, Any] | None
    """As in a session's result. None if the ear has no response to profile."""


class Profiles(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    listeners: list[ListenerProfile]
    notes: list[str] = []
    """How the table was read."""


class Cohort(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    simulated: bool
    listeners: list[ListenerProfile]
    forward_backward: dict[str, Any] | None
    sites: dict[str, Any] | None
    visits: dict[str, Any] | None
    notes: list[str]
