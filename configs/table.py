"""The base of every table in a configuration file."""

import msgspec


class Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A subclass checks its values in `__post_init__`, and raises ValueError with the remedy."""


def within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"`{name}` is {value:g}; give a value from {low:g} to {high:g}")
