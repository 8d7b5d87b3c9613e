"""The schema of a virtual listener's file."""

import math
from typing import Any, Literal

import msgspec

from stillear.configs.probe import Probe
from stillear.configs.reflex import MiddleEarReflex
from stillear.configs.table import Table
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import Hl
from stillear.dsp.core.species import SPECIES, Species
from stillear.dsp.people import Measure

FibreProfile = Literal["N", "A", "B", "C", "D", "E"]


class OneEar(Table, frozen=True, omit_defaults=True):
    """Each key that is given replaces the listener's, in this ear."""

    profile: FibreProfile | None = None
    fibres: tuple[float, float, float] | None = None
    gain: float | None = None
    sizes_db: dict[Measure, float] | None = None
    deaf: bool | None = None
    probe: Probe | None = None
    reflex: MiddleEarReflex | None = None
    audiogram: dict[int, Hl] | None = None
    threshold_shift_db: dict[int, float] | None = None

    def __post_init__(self) -> None:
        _check_ear(self)


class Listener(Table, frozen=True):
    description: str = ""
    profile: FibreProfile = "N"
    fibres: tuple[float, float, float] | None = None
    """High, medium and low spontaneous-rate fibres a hair cell, alike everywhere; replaces `profile`."""
    gain: float = 1.0
    """From the sources to the electrodes."""
    noise_uv: float = 2.0
    """The rms of one quiet sweep, 100-1500 Hz."""
    bursts_per_minute: float = 4.0
    hum_uv: float | None = None
    """The amplitude of mains hum. None: as large as `noise_uv`."""
    deaf: bool = False
    probe: Probe = Probe()
    reflex: MiddleEarReflex = MiddleEarReflex()
    audiogram: dict[int, Hl] = {}
    """dB HL by frequency in Hz, all of it hair-cell loss."""
    sizes_db: dict[Measure, float] = {}
    """Each response's own gain, on top of `gain`."""
    person: bool = False
    """Add to `sizes_db`, the emissions and the reflex what real people differ by."""
    seed: int | None = None
    """Which person. None: the session's seed says."""
    left: OneEar | None = None
    right: OneEar | None = None
    species: Species = "human"
    threshold_shift_db: dict[int, float] = {}
    """An animal's hearing loss, by frequency in Hz."""

    def __post_init__(self) -> None:
        within("noise_uv", self.noise_uv, 0, 1000)
        within("bursts_per_minute", self.bursts_per_minute, 0, 60)
        within("hum_uv", self.hum_uv, 0, 1000)
        within("seed", self.seed, 0, 2**62)
        if self.seed is not None and not self.person:
            raise ValueError("`seed` says which person is drawn; add `person = true`, or leave it out")
        _check_ear(self)
        ears = [each for each in (self, self.left, self.right) if each]
        if SPECIES[self.species].person:
            if any(each.threshold_shift_db for each in ears):
                raise ValueError("`threshold_shift_db` is for an animal; give a person an `audiogram`")
        elif self.person or any(e.audiogram or e.fibres or e.profile not in (None, "N") for e in ears):
            raise ValueError(
                "`person`, `audiogram`, `profile` and `fibres` describe people; give an animal"
                " `threshold_shift_db` and `sizes_db`"
            )

    def of_ear(self, side: str) -> "Listener":
        """The listener as the "left" or the "right" ear is."""
        own = msgspec.structs.asdict(getattr(self, side) or OneEar())
        given = {key: value for key, value in own.items() if value is not None}
        if "profile" in given:
            given.setdefault("fibres", None)
        return msgspec.structs.replace(self, **given, left=None, right=None)

    def stored(self) -> dict[str, Any]:
        """For `session.json`. JSON has no infinity, and the model's ear is no deafer for it."""
        keys = msgspec.to_builtins(self)
        for each in filter(None, (keys, keys["left"], keys["right"])):
            if "audiogram" in each:
                each["audiogram"] = {hz: min(db, 130) for hz, db in each["audiogram"].items()}
        return dict(keys)


def _check_ear(ear: Listener | OneEar) -> None:
    within("gain", ear.gain, 0, 100)
    for count in ear.fibres or ():
        within("fibres", count, 0, 100)
    for measure, db in (ear.sizes_db or {}).items():
        within(f"sizes_db.{measure}", db, -60, 40)
    for frequency, shift in (ear.threshold_shift_db or {}).items():
        within("a threshold shift's frequency", frequency, 1000, 80_000)
        within(f"threshold_shift_db.{frequency}", shift, -20, 130)
    for frequency, loss in (ear.audiogram or {}).items():
        within("an audiogram's frequency", frequency, 100, 20000)
        within(f"audiogram.{frequency}", min(loss, 130) if loss == math.inf else loss, -20, 130)
