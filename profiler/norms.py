"""A rig's norms: what its amplitudes are in young normal listeners, and how they spread."""

import math
from pathlib import Path
from typing import Annotated, Any

import msgspec

from stillear.dsp.errors import InputError
from stillear.dsp.people import FAMILY, PEOPLE, Spreads
from stillear.profiler.amplitude import Setting

FORMAT = 2
ANY_SOUND = "any"
"""A setting that holds for every sound. Only the virtual rig has it, as its listeners are the model's."""
PRIOR_PEOPLE = 25
"""A lab's spreads are drawn toward those of the public tables, as if by this many more people."""

Spread = Annotated[float, msgspec.Meta(ge=0, le=40)]


class Offset(msgspec.Struct, frozen=True, omit_defaults=True):
    """How much larger than the model's one amplitude is in normal listeners."""

    recording: str
    metric: str
    setting: str
    """The stimulus, pace and electrodes that it holds for."""
    db: Annotated[float, msgspec.Meta(ge=-60, le=60)]
    error_db: Spread
    """The standard error that recording noise leaves in it."""
    keys: dict[str, Any] = {}
    """The rest of its `Setting`. Format 1 has none."""
    values_uv: list[float] = []
    """Each ear's amplitude as it was measured, in rising order."""

    def holds_for(self, setting: Setting, metric: str) -> bool:
        # Format 1 set wave I against a model in which both sides' electrodes were alike.
        outdated = not self.keys and metric == "wave1_uv" and "same" in setting.keys["reference"]
        same = self.setting == setting.label and self.keys.items() <= setting.keys.items() and not outdated
        return self.metric == metric and (same or self.setting == ANY_SOUND)


class Norms(msgspec.Struct, frozen=True, kw_only=True):
    """The spreads include the doubt about the group's mean. Their keys are a measure's name with `_uv`."""

    format: int = FORMAT
    listeners: Annotated[int, msgspec.Meta(ge=1)]
    """Ears."""
    people: int | None = None
    simulated: bool = False
    gain_sd_db: Spread
    """Of the gain that the EFRs share."""
    abr_gain_sd_db: Spread | None = None
    own_gain_sd_db: dict[str, Spread]
    retest_sd_db: dict[str, Spread] = {}
    """Only of the measures that were repeated."""
    repeats: int = 0
    age: float | None = None
    """The people's mean, in years."""
    men: float | None = None
    """Their share of those whose sex is known."""
    offsets: list[Offset]

    def offset(self, setting: Setting, metric: str) -> Offset | None:
        return next((each for each in self.offsets if each.holds_for(setting, metric)), None)

    @property
    def spreads(self) -> Spreads:
        def of(sd_db: float | None, usual_db: float) -> float:
            if sd_db is None or self.format > 1:
                return usual_db if sd_db is None else sd_db
            # Format 1 was drawn toward spreads that are too small for people.
            return pooled_db(self.listeners * sd_db**2, self.listeners, usual_db)

        abr_db = self.gain_sd_db if self.abr_gain_sd_db is None else self.abr_gain_sd_db
        return Spreads(
            {"efr": of(self.gain_sd_db, PEOPLE.gain_db["efr"]), "abr": of(abr_db, PEOPLE.gain_db["abr"])},
            {each: of(self.own_gain_sd_db.get(f"{each}_uv"), PEOPLE.own_db[each]) for each in FAMILY},
            {each: self.retest_sd_db.get(f"{each}_uv", PEOPLE.retest_db[each]) for each in FAMILY},
        )


def pooled_db(squares: float, count: float, usual_db: float, imagined: float = PRIOR_PEOPLE) -> float:
    """An SD from a sum of `count` squares, and from `imagined` more of the usual size."""
    return math.sqrt((squares + imagined * usual_db**2) / (count + imagined))


def read_norms(path: Path) -> Norms:
    remedy = "Give a file that `stillear norms` wrote."
    try:
        norms = msgspec.json.decode(Path(path).read_bytes(), type=Norms)
    except OSError as error:
        raise InputError(f"Cannot read the norms {path}: {error.strerror}. {remedy}") from error
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"The norms {path} cannot be used: {error}. {remedy}") from error
    if not 1 <= norms.format <= FORMAT:
        raise InputError(f"The norms {path} have format {norms.format}. Update Stillear to read them.")
    return norms


def write_norms(norms: Norms, path: Path) -> None:
    try:
        path.write_bytes(msgspec.json.format(msgspec.json.encode(norms), indent=1) + b"\n")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from error
