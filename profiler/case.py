"""One ear's measurements at one visit, from a session or from a row of a table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stillear.dsp.core.condition import Condition
from stillear.dsp.core.train import ear_of
from stillear.dsp.errors import InputError
from stillear.dsp.profile import Sex
from stillear.dsp.results import RecordingResult

AGE_YEARS = (0, 120)


@dataclass(frozen=True, kw_only=True)
class Case:
    subject: str = ""
    ear: str | None = None
    conditions: Sequence[Condition]
    recordings: Sequence[RecordingResult] = ()
    complete: bool = True
    audiogram: Mapping[int, float] | None = None
    """dB HL by Hz."""
    age: float | None = None
    sex: Sex | None = None
    simulated: bool = False
    """A label for reports and norms. No number depends on it."""
    norms: Path | None = None
    mapping: Path | None = None
    """The rig's files."""
    gain_sd_db: float | None = None
    """The prior that its session ran with."""
    visit: str = ""
    site: str = ""
    amplifier: object = None
    """With `site`, what two visits must share to be on one rig."""
    group: str = ""
    warnings: Sequence[str] = ()
    baseline: "Case | None" = None
    """This ear at an earlier visit."""
    other_ear: "Case | None" = None
    """At the same visit."""
    animal: bool = False
    """It then has no profile, whatever was recorded."""

    @property
    def label(self) -> str:
        return f"{self.subject} {self.ear}" if self.ear else self.subject

    @property
    def person(self) -> str:
        """The same for s01 and S01."""
        return self.subject.casefold()

    @property
    def visit_order(self) -> list[int]:
        """The visit's number, or its year, month and day. Empty for any other label."""
        match = re.fullmatch(r"\D*(\d+)|(\d{4})-(\d\d)-(\d\d)", self.visit)
        return [int(each) for each in match.groups() if each] if match else []

    def on_rig_of(self, other: "Case") -> bool:
        return (self.site, self.amplifier) == (other.site, other.amplifier)


def recorded(conditions: Sequence[Condition], recordings: Sequence[RecordingResult]) -> list[Condition]:
    """The conditions that gave these recordings, so that nothing else is simulated."""
    names = {each.name for each in recordings}
    return [each for each in conditions if any(one.name in names for one in each.analyses)]


def sex_of(text: str) -> Sex | None:
    """None for what is neither, for which no figures are known."""
    word = text.strip().casefold()
    return (
        "female"
        if word in ("f", "female", "w", "woman")
        else "male"
        if word in ("m", "male", "man")
        else None
    )


def checked_age_and_sex(age: float | None, sex: str | None) -> tuple[float | None, Sex | None]:
    if age is not None and not AGE_YEARS[0] <= age <= AGE_YEARS[1]:
        raise InputError(f"The age is {age:g}. Give it in years, from {AGE_YEARS[0]} to {AGE_YEARS[1]}.")
    if sex is not None and sex_of(sex) is None:
        raise InputError(f"The sex is {sex!r}. Give female or male, or leave it out.")
    return age, sex_of(sex or "")


def linked(cases: Sequence[Case]) -> list[Case]:
    """Each with its ear's first case as its baseline, and its visit's other ear if that came before."""
    firsts: dict[tuple[str, str | None], Case] = {}
    sittings: dict[tuple[str, str | None, str | int], Case] = {}
    visits: Counter[tuple[str, str | None]] = Counter()
    found = []
    for case in cases:
        ear = case.person, case.ear
        visits[ear] += 1
        # Without a label, each ear's rows are its visits in turn.
        visit = case.visit or visits[ear]
        opposite = (case.person, case.ear and ear_of("other", case.ear), visit)
        found.append(
            replace(case, baseline=firsts.get(ear), other_ear=sittings.get(opposite) if case.ear else None)
        )
        if case.recordings:
            firsts.setdefault(ear, case)
            sittings[(*ear, visit)] = case
    return found
