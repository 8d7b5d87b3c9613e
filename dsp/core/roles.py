"""What each of a stream's channels is for."""

from collections.abc import Mapping, Sequence


def with_roles(role: str, names: Sequence[str]) -> dict[str, str]:
    """Channels of one role, as "vertex", "vertex 2" and so on."""
    return {f"{role} {at + 1}" if at else role: name for at, name in enumerate(names)}


def active_channels(roles: Mapping[str, str]) -> list[str]:
    """Those that hold the response. The others are references."""
    return [name for role, name in roles.items() if role.split()[0] in ("vertex", "active", "microphone")]
