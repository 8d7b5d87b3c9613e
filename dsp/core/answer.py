"""What a test was run to find out, for the top of a report."""

import msgspec


class Answer(msgspec.Struct, frozen=True):
    """One row. Two ears' answers to the same question stand side by side."""

    question: str
    """A few words that name no ear, such as "Reflex threshold"."""
    text: str
    """The finding in a few words, with its unit; or "Cannot tell"."""
    detail: str = ""
    """A sentence in smaller type: the interval, or the reason."""
    recordings: tuple[str, ...] = ()
    """The names of those that it rests on. They get no row of their own."""
