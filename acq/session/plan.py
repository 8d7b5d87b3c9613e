"""What passes between the front, the recorder and the profiler."""

from collections.abc import Callable
from pathlib import Path

import msgspec

from stillear.acq.rigs.interface import Rig, Timeline
from stillear.acq.store.ledger import Account
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.step import Step
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.profile import Profile, Truth
from stillear.dsp.results import RecordingResult, Result
from stillear.dsp.snapshot import Headline


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    """All that a recorder needs, beside its folder. It has passed the safety checks."""

    folder: Path
    steps: tuple[Step, ...]
    rig: RigConfig
    make_rig: Callable[[], Rig]
    timeline: Timeline | None = None
    """A replayed file's own schedule."""
    question: str | None = None
    """What the operator must confirm before anything plays."""
    prompts: bool = False
    """Whether to ask before steps that need a hand, and before louder sounds."""
    attended: bool = False
    """Whether an operator is at the keys. If not, trouble ends the session rather than pausing it."""
    warnings: tuple[str, ...] = ()
    account: Account | None = None
    """Its place in the dose ledger. A replay has none."""
    stop_when_settled: bool = False
    redo: tuple[str, ...] = ()
    publish: str | None = None
    keys: Path | None = None
    truth: Truth | None = None
    """Shown once the profile is ready, and read by nothing."""
    answers: Callable[[Result], list[Headline]] | None = None
    """Words a result for the last snapshot."""
    partner: "Plan | None" = None
    """The other ear's session, if it is recorded at the same time. It uses this one's rig and screens."""

    def ears(self) -> list["Plan"]:
        return [self, self.partner] if self.partner else [self]

    def conditions(self) -> list[Condition]:
        return [each for step in self.steps for each in step.conditions()]


class Finished(msgspec.Struct, frozen=True):
    """The recorder's last message. It has a result for each ear, or none if the session never began."""

    results: list[Result]
    error: InputError | Fault | None = None


class ProfileWanted(msgspec.Struct, frozen=True):
    """The profiler answers each with any number of progress lines, as str, and then one ProfileReady."""

    recordings: list[RecordingResult]
    final: bool = False
    complete: bool = True
    """False if the session has ended before its last step did."""
    simulations: bytes = b""
    """Those of the ear that was recorded at the same time, so that comparing the two needs no more."""


class ProfileReady(msgspec.Struct, frozen=True):
    profile: Profile | None
    problem: str | None = None
    simulations: bytes = b""
    """With a final profile. Only a profiler reads them."""
