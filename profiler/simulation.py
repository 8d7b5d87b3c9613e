"""What each fibre profile would give in one cochlea, through the protocol's own sound and analysis."""

from collections.abc import Iterable, Mapping

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.people import WAVE_I_SAME_SIDE, source_gains
from stillear.model.anatomy import RESPONSE_RATE, STIMULUS_RATE
from stillear.model.cache import cached_response
from stillear.model.ear import Ear
from stillear.model.fibres import PROFILES, fibre_counts
from stillear.profiler.ladder import NAMES
from stillear.profiler.power import with_efr_rms

Predictions = dict[str, dict[str, dict[str, float]]]
"""Metrics by recording, then by profile."""
Counts = tuple[tuple[float, ...], ...]
"""Fibres of each type at each hair cell, in a form that can key a dictionary."""

EVEN_PROFILES = {f"even {name}": PROFILES[ours] for name, ours in zip("NABCD", "NACDE", strict=True)}
"""Those of Keshishzadeh & Verhulst (2019), alike all along the cochlea and lettered in their own way."""

LOSS_STEP_DB = 10
LEVEL_STEP_DB = 2.0
_MOST_STAND_IN_DB = 30


class Run(msgspec.Struct, frozen=True):
    """One sound through one cochlea."""

    condition: Condition
    loss_db: tuple[tuple[int, float], ...] = ()
    """Hair-cell loss by frequency in Hz."""
    louder_db: float = 0.0
    normal: Counts | None = None
    """A healthy ear's fibres, if not 13/3/3 everywhere."""
    even: bool = False
    """Whether to add ``EVEN_PROFILES``."""


def simulate(run: Run) -> Predictions:
    """The metrics of the six profiles at a head gain of 1."""
    condition, sound = run.condition, run.condition.sound
    assert sound is not None
    stimulus_pa = sound.waveform(STIMULUS_RATE).sum(axis=1) * 10 ** (run.louder_db / 20)
    ear = Ear.from_audiogram(dict(run.loss_db))
    response = cached_response(stimulus_pa, condition.period_s, ear, transient=sound.transient)
    polarities = condition.lead.signs
    predictions: Predictions = {each.name: {} for each in condition.analyses}
    fibres = {name: fibre_counts(name, normal=run.normal) for name in NAMES}
    if run.even:
        fibres |= {name: fibre_counts(each, True, run.normal) for name, each in EVEN_PROFILES.items()}
    for profile, counts in fibres.items():
        for analysis in condition.analyses:
            sizes = [
                WAVE_I_SAME_SIDE if sound.transient and side == "same" else 1 for side in analysis.reference
            ]
            gains = source_gains(float(np.mean(sizes))).tolist()
            response_uv = 1e6 * response.mean_potential(counts, polarities, gains)
            metrics = with_efr_rms(analysis.predict(response_uv, RESPONSE_RATE))
            predictions[analysis.name][profile] = {
                name: float(value) for name, value in metrics.items() if np.isfinite(value)
            }
    return predictions


class Plan(msgspec.Struct, frozen=True):
    """The runs behind one condition: the listener's own cochlea, and three that size the errors.

    How much an error in the level or in the hair-cell loss matters is read from cochleae with flat losses
    either side of the listener's. Listeners share those, so each costs one simulation once they are cached.
    """

    own: Run
    near: Run
    louder: Run
    far: Run

    @classmethod
    def of(
        cls, condition: Condition, loss_db: Mapping[int, float], normal: Counts | None, even: bool
    ) -> "Plan":
        mean_db = float(np.clip(basal_loss_db(loss_db), 0, _MOST_STAND_IN_DB - 1))
        near = LOSS_STEP_DB * round(mean_db / LOSS_STEP_DB)
        far = near + (LOSS_STEP_DB if mean_db >= near else -LOSS_STEP_DB)

        def flat(db: int, louder_db: float = 0.0) -> Run:
            return Run(condition, ((4000, float(db)),) if db else (), louder_db, normal)

        own = Run(condition, tuple(sorted(loss_db.items())), 0.0, normal, even)
        return cls(own, flat(near), flat(near, LEVEL_STEP_DB), flat(far))

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.own, self.near, self.louder, self.far

    def slopes(self, done: Mapping[Run, Predictions], recording: str, metric: str) -> tuple[float, float]:
        """An amplitude's change in dB for each dB of level, and for each dB of hair-cell loss."""
        near, louder, far = (
            20 * np.log10(max(rungs(done[run], recording, metric).mean(), 1e-6)) for run in self.runs[1:]
        )
        apart_db = basal_loss_db(dict(self.far.loss_db)) - basal_loss_db(dict(self.near.loss_db))
        return (louder - near) / LEVEL_STEP_DB, (far - near) / apart_db


def rungs(predictions: Predictions, recording: str, metric: str, profiles: Iterable[str] = NAMES) -> Floats:
    """One metric for each profile; NaN where the model gives none."""
    return np.array([predictions[recording][profile].get(metric, np.nan) for profile in profiles])


def basal_loss_db(loss_db: Mapping[int, float]) -> float:
    """The mean loss from 2 to 8 kHz, where most of a click ABR and a RAM-EFR arise."""
    if not loss_db:
        return 0.0
    frequencies = sorted(loss_db)
    at = np.log([2000, 2828, 4000, 5657, 8000])
    losses = np.interp(at, np.log(frequencies), [loss_db[hz] for hz in frequencies])
    return float(np.minimum(losses, _MOST_STAND_IN_DB + LOSS_STEP_DB / 2).mean())
