"""What one visit says of the synapses: its amplitudes against every step of the ladder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.people import FAMILY, Spreads
from stillear.dsp.profile import HeadGain, Survival
from stillear.profiler import ladder
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.posterior import Grid, Posterior, decibels
from stillear.profiler.priors import Priors

INTERVAL_MASS = 0.9
NO_FIT_P = 0.001
# Without norms, rigs differ by about this much in a family's gain, and by this in each amplitude's own.
_UNKNOWN_GAIN_DB, _UNKNOWN_OWN_DB = 8.0, 6.0
_SOUND_DB = 1.0  # assumed: how far one measure's growth from sound to sound strays from the model's
_WIDER = 1.5


def expected_db(amplitudes: Sequence[Amplitude], steps: Floats) -> tuple[Floats, Floats]:
    """By step and amplitude: what is expected, and how far from that an even loss of that survival lies."""
    rungs = np.array([each.rungs_uv for each in amplitudes]).T
    mean_db = decibels(ladder.along(rungs, steps))
    return mean_db, decibels(np.outer(ladder.along(ladder.RUNG_SURVIVAL, steps), rungs[0])) - mean_db


def readings_of(amplitudes: Sequence[Amplitude]) -> Floats:
    """As the one set of data that `Grid.weigh` takes."""
    return np.array([[each.reading for each in amplitudes]])


def ladder_grid(
    amplitudes: Sequence[Amplitude], spreads: Spreads, priors: Priors, cells: int = 1, widen: float = 1.0
) -> Grid:
    """Its hypotheses are those of `ladder.coarse(cells)`. `widen` scales the spreads between people."""
    people, others = [], []
    for number, each in enumerate(amplitudes):
        parts = {name: widen * db for name, db in spreads.at_one_visit(each.measure).items()}
        if sum(one.measure == each.measure for one in amplitudes) > 1:
            parts[f"sound {number}"] = min(_SOUND_DB, parts[each.measure])
        own_db = each.model_db
        if not each.scaled:
            gain = f"{FAMILY[each.measure]} gain"
            parts[gain], own_db = math.hypot(parts[gain], _UNKNOWN_GAIN_DB), _UNKNOWN_OWN_DB
        people.append(parts)
        others.append({"level": each.level_db, "cochlea": each.cochlea_db, f"model {number}": own_db})
    steps, prior = ladder.coarse(cells, priors.no_loss)
    mean_db, even_db = expected_db(amplitudes, steps)
    return Grid.of(prior, mean_db, people, others, priors.shape_sd * even_db)


def interval(values: Floats, probabilities: Floats, wide: Floats) -> Survival:
    """The median of `values`, the first of which is 1 and stands for no loss, and a cautious interval.

    The interval holds its mass among the other values alone, under the `wide` probabilities, so that it does
    not fail just those who have a loss. It takes in 1 unless that is improbable.
    """

    def quantiles(among: slice, weights: Floats, shares: Floats) -> Floats:
        order = np.argsort(values[among])
        held = (weights[among][order] + 1e-300).cumsum()
        return np.asarray(values[among][order][np.searchsorted(held, shares * held[-1])])

    tail = (1 - INTERVAL_MASS) / 2
    (median,) = quantiles(slice(None), probabilities, np.array([0.5]))
    ends = [
        median,
        *quantiles(slice(1, None), wide, np.array([tail, 1 - tail])),
        *[1.0] * int(wide[0] > tail),
    ]
    return Survival(value=float(median), low=float(min(ends)), high=float(max(ends)), mass=INTERVAL_MASS)


@dataclass(frozen=True)
class Synapses:
    posterior: Posterior
    probabilities: dict[str, float]
    survival: Survival
    gain_db: HeadGain

    @classmethod
    def of(cls, amplitudes: Sequence[Amplitude], spreads: Spreads, priors: Priors) -> "Synapses":
        posterior, wide = (
            ladder_grid(amplitudes, spreads, priors, widen=widen).weigh(readings_of(amplitudes))
            for widen in (1.0, _WIDER)
        )
        by_step = posterior.probabilities()[0]
        survival = interval(ladder.SURVIVAL, by_step, wide.probabilities()[0])
        gain = "efr gain" if "efr gain" in posterior.grid.errors else "abr gain"
        value, sd = posterior.summary(gain, in_db=True)
        # A lower survival needs more gain for the same responses.
        there, _ = posterior.summary(gain, True, int(np.abs(ladder.SURVIVAL - survival.value).argmin()))
        return cls(
            posterior,
            dict(zip(ladder.NAMES, ladder.by_profile(by_step, ladder.STEPS).tolist(), strict=True)),
            survival,
            HeadGain(value=value, sd=sd, low=value - 1.96 * sd, high=value + 1.96 * sd, at_survival=there),
        )

    @property
    def best(self) -> str:
        return max(self.probabilities, key=self.probabilities.__getitem__)

    @property
    def loss_probability(self) -> float:
        return max(1 - self.probabilities["N"], 0.0)
