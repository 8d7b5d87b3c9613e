"""The base of every table in a configuration file."""

import msgspec


class Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A subclass checks its values in `__post_init__`, and raises ValueError with the remedy."""
