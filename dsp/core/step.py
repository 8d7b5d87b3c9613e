"""A step of a protocol, which chooses the conditions that play."""

from collections.abc import Mapping, Sequence

import msgspec

from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.hearing import Hearing
from stillear.dsp.plots import Plot
from stillear.dsp.results import RecordingResult

Gains = list[list[float]]
"""In dB: for each moment of a sound, one for each earphone."""


class Step(msgspec.Struct, frozen=True, kw_only=True, tag_field="test", forbid_unknown_fields=True):
    """A `[[steps]]` table of a protocol. A subclass checks its values in `__post_init__`."""

    name: str
    interleave: bool = False
    """Whether its conditions take turns, each leaving at its own target, or play one after another."""
    prompt: str = ""
    """What the operator must do and confirm before it starts."""

    def conditions(self) -> tuple[Condition, ...]:
        """All that it may play, in order. Recording names are unique in a protocol."""
        raise NotImplementedError

    def for_session(self, ear: str, crossing_db: float) -> "Step":
        """As it plays in this ear, on a rig whose sound reaches the other ear `crossing_db` weaker."""
        return self

    def for_hearing(self, hearing: Hearing) -> "Step":
        """With what turns its levels into sound pressures. Raises ValueError if that is not known."""
        return self

    def at_new_level(self, level_db: float) -> "Step | None":
        """One recording of its sound at this level, if it has such a thing. Raises ValueError."""
        return None

    def choose(self, recordings: Mapping[str, Recording]) -> tuple[Condition, ...]:
        """The conditions to play now, from the state of its recordings alone. None ends the step."""
        running = tuple(each for each in self.conditions() if each.running(recordings))
        return running if self.interleave else running[:1]

    def adjustment(self, recordings: Mapping[str, Recording]) -> dict[str, Gains] | None:
        """By condition, how its level must change for this ear, once a recording has shown that.

        It is logged once in each attempt, before any of those conditions plays.
        """
        return None

    def adjusted(self, condition: Condition, gains_db: Gains) -> Condition:
        """What plays and is measured in its place. It must be no louder than the one that safety approved."""
        raise NotImplementedError

    def plots(self, recordings: Mapping[str, Recording]) -> list[Plot]:
        """Live plots across its recordings."""
        return []

    def overview(self, results: Sequence[RecordingResult]) -> list[Plot]:
        """In place of `plots`, while there are too many recordings to work them all out at once."""
        return []

    def trouble(self, recordings: Mapping[str, Recording]) -> str | None:
        """What the operator must mend before the step is tried again, if anything."""
        return None
