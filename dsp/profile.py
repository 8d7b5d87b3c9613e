"""A listener's profile, and a virtual listener's truth.

The fields are the keys of `profile` and `truth` in results and snapshots, which hold them as plain dicts:
`msgspec.to_builtins` makes those, and `read_profile` and `read_truth` turn them back.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import msgspec

from stillear.dsp.errors import InputError
from stillear.dsp.plots import Plot

T = TypeVar("T")
Hertz = Annotated[str, msgspec.Meta(pattern=r"^[0-9]{1,6}(\.[0-9]+)?$")]
"""A frequency as a key, such as "4000"."""
Probability = Annotated[float, msgspec.Meta(ge=0, le=1 + 1e-9)]  # A sum of them may round to above 1.
Sex = Literal["female", "male"]

NO_VERDICTS = ("no profile fits", "no response")
"""With these, the most probable profile is only the least bad, and is no finding."""


class Survival(msgspec.Struct, frozen=True, kw_only=True):
    """The share of the normal fibres that survive: its median, and an interval that holds `mass`."""

    value: float
    low: float
    high: float
    mass: float


class HeadGain(msgspec.Struct, frozen=True, kw_only=True):
    """From the sources to the electrodes, in dB above the expected. `low` and `high` bound 95%."""

    value: float
    sd: float
    low: float
    high: float
    at_survival: float
    """The gain that goes with the median survival."""


class OhcLoss(msgspec.Struct, frozen=True, kw_only=True):
    """The outer hair cells' loss of gain at one frequency, in dB. `low` and `high` bound 95%."""

    value: float
    sd: float
    low: float
    high: float
    beyond_model: bool
    """Whether it may be larger than the model can represent."""
    measured: bool
    """If not, it is inferred from its neighbours."""


class CochleaOrigin(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What the cochlea was fitted to. The last four are there only if DPOAEs were recorded."""

    source: str
    cannot_tell: bool
    levels: list[str] | None = None
    """The DPOAE points whose levels were used."""
    bounds: list[str] | None = None
    """The points without an emission, which only bound its level."""
    unused: dict[str, str] | None = None
    """Why each other point was left out."""
    mapping_ears: int | None = None


class PriorsUsed(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The fields of `Priors`, with the figures that stood in for those left open."""

    no_loss: float
    gain_sd_db: float
    """Of the gain that the EFRs share."""
    abr_gain_sd_db: float | None = None
    own_gain_sd_db: dict[str, float]
    """By wave."""
    level_sd_db: float
    model_sd_db: float
    shape_sd: float
    normed_on: int | None
    """How many ears the rig's norms come from."""


class FuzzyProfile(msgspec.Struct, frozen=True, kw_only=True):
    """Membership of the five published even profiles, from a derived-band EFR."""

    band_hz: list[float]
    derived_efr_uv: float
    simulated_uv: dict[str, float]
    membership: dict[str, float]
    best: str | None
    wave5_profile: str | None
    agrees: bool | None
    """Whether wave V's growth names the same profile."""


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """One amplitude among the rig's norms. What needs norms is None without them."""

    recording: str
    metric: str
    value_uv: float
    detected: bool = True
    """If not, the value and its percentile may be the noise's."""
    percentile: float | None
    median_uv: float | None
    usual_db: float | None
    """What the listener's age and sex usually add to that median. None if neither is known."""
    usual_uv: float | None


class MeasureChange(msgspec.Struct, frozen=True):
    """One measure in two recordings, in the unit of its metric. In the noise it has no change."""

    recording: str
    metric: str
    before: float
    after: float
    change_db: float | None
    sd_db: float | None
    """Of the change in an ear that has stayed the same, or between two like ears."""
    beyond_error: bool | None


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """This recording against the ear's baseline, or against the other ear."""

    against: str
    """The other recording's ear and visit."""
    verdict: str
    reason: str | None = None
    """Why there is no probability, if there is none."""
    probability: Probability | None = None
    """Of a fall since the baseline, or of a difference between the ears."""
    survival_ratio: Survival | None = None
    """This recording's survival over the other's."""
    measures: list[MeasureChange]
    notes: list[str]


class Profile(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Without an EFR or an ABR, all that concerns the synapses is None or empty.

    A field with a default is left out of the dict until it has a value. The others are always there.
    """

    nearest: str | None
    """The published classifier's answer."""
    best: str | None
    probabilities: dict[str, Probability]
    loss_probability: Probability | None
    verdict: str | None
    reason: str | None = None
    """Why the recordings allow no verdict, if they do not."""
    survival: Survival | None
    gain_db: HeadGain | None
    ohc_loss_db: dict[Hertz, OhcLoss]
    cochlea: CochleaOrigin
    wait_s: float | None
    """From the last epoch to the profile. Only a live session has one."""
    fit_p: float | None = None
    settled: bool
    chance_of_change: float | None
    """That the rest of the session changes the answer. None if nothing is left to record."""
    priors: PriorsUsed
    predicted: Mapping[str, Mapping[str, Mapping[str, float | None]]]
    """Simulated metrics by recording, then by profile."""
    fuzzy: FuzzyProfile | None = None
    standing: list[Standing] = []
    change: Comparison | None = None
    ears: Comparison | None = None
    summary: list[str]
    warnings: list[str]
    plots: list[Plot]
    simulated_audiogram_db_hl: dict[Hertz, float] | None = None

    def __post_init__(self) -> None:
        if self.best is not None and (self.best not in self.probabilities or self.survival is None):
            raise ValueError(f"the most probable profile, {self.best!r}, lacks its probability or survival")

    @property
    def finding(self) -> str | None:
        """The most probable profile, if the data allow a verdict."""
        return None if self.reason or self.verdict in NO_VERDICTS else self.best


class Truth(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a virtual listener is really like. No analysis reads it."""

    profile: str | None
    """None for a listener who is deaf, or has fibre counts of their own."""
    fibres: tuple[float, float, float] | None
    gain: float
    ohc_loss_db: dict[Hertz, float]
    sizes_db: dict[str, float] = {}
    """Each response's own gain at this visit, on top of `gain`."""


def read_profile(stored: Mapping[str, Any] | None) -> Profile | None:
    """The `profile` of a result or a snapshot. Raises InputError if it is malformed."""
    return _read(stored, Profile, "profile")


def read_truth(stored: Mapping[str, Any] | None) -> Truth | None:
    """The `truth` of a result or a snapshot. Raises InputError if it is malformed."""
    return _read(stored, Truth, "truth")


def profile_headline(stored: Mapping[str, Any] | None) -> str | None:
    """The first sentence of its summary, for a `__repr__`, which must not raise."""
    try:
        profile = read_profile(stored)
    except InputError as error:
        return str(error)
    return next(iter(profile.summary), None) if profile else None


def _read(stored: Mapping[str, Any] | None, schema: type[T], key: str) -> T | None:
    try:
        return msgspec.convert(stored, schema) if stored else None
    except msgspec.ValidationError as error:
        raise InputError(f"The `{key}` is not as Stillear writes it ({error}).") from None
