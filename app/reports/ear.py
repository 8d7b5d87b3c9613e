"""One ear as a report shows it: its result, and the visits that came before."""

from collections.abc import Sequence
from typing import NamedTuple

from stillear.dsp.core.caveats import caveats
from stillear.dsp.profile import Profile, read_profile
from stillear.dsp.results import RecordingResult, Result
from stillear.views.words import date


class Ear(NamedTuple):
    result: Result
    profile: Profile | None
    earlier: list[Result]
    """Newest first."""
    baseline: Result | None
    """The visit that change is measured from."""

    @classmethod
    def of(cls, result: Result, earlier: Sequence[Result] = (), named: Result | None = None) -> "Ear":
        """Unless one is `named`, the baseline is the profile's, or else the first like and whole visit."""
        profile, known = read_profile(result.profile), {each.started: each for each in earlier}
        if named:
            known[named.started] = named
        ordered = sorted(known.values(), key=lambda each: each.started or "")
        alike = [
            each
            for each in ordered
            if each.whole
            and each.visit != result.visit
            and (not profile or not profile.change or f"{each.ear} {each.visit}" == profile.change.against)
            and ((profile and profile.change) or any(same_recording(one, each) for one in result.recordings))
        ]
        return cls(result, profile, ordered[::-1], named or next(iter(alike), None))

    @property
    def side(self) -> str:
        """ "right", "left", or nothing if it is not known."""
        return self.result.ear if self.result.ear in ("right", "left") else ""


def same_recording(recording: RecordingResult, visit: Result) -> RecordingResult | None:
    """A name can outlive a change of protocol, so the sound must match too."""
    # An older result does not name its one polarity.
    sounds = (recording.stimulus, recording.stimulus.removesuffix(", condensation"))
    return next(
        (each for each in visit.recordings if each.name == recording.name and each.stimulus in sounds), None
    )


def marks_of(result: Result) -> list[str]:
    return caveats(result.recordings, result.whole)


def visit_name(result: Result) -> str:
    """Such as "visit “before” (2026-03-01)". A visit that was given no name is called by its date."""
    day = date(result.started)[:10]
    return f"visit “{result.visit}” ({day})" if result.visit not in (None, day) else f"the visit of {day}"


def visit_label(result: Result, picks: bool = True, timed: bool = False) -> str:
    """For a legend or a column, with what its numbers rest on. `picks`: whether they can rest on those."""
    marks = ", ".join(caveats(result.recordings if picks else (), result.whole))
    when = date(result.started)
    # Without the time of day, a visit's two ears share one entry.
    named = result.visit not in (None, when[:10])
    name = f"“{result.visit}”, {when if timed else when[:10]}" if named else f"earlier, {when}"
    return name + f" ({marks})" * bool(marks)
