"""Keeps a dead lead out of a weighted average, in which its quiet epochs would outweigh all the others."""

from collections import Counter
from functools import reduce

import numpy as np

from stillear.dsp.averaging.averager import Averager, Tested
from stillear.dsp.core.arrays import Bools, Floats, Ints
from stillear.dsp.signal.leads import FLAT_TILT, Spectrum

_LIVE_P = 1e-6
"""So clear a response shows that a lead is live. It is asked at every look, so it must be strict."""
_ENOUGH = 20


class LeadWatch:
    """Averages apart the epochs that look like an amplifier's own noise, so that it can judge them later.

    `live` is an empty averager. No dead lead has more than `most_rms`, as `Spectrum.rms`.
    """

    def __init__(self, live: Averager, most_rms: float) -> None:
        self._live, self._suspect, self._most_rms = live, live.emptied(), most_rms
        self._pending: list[Spectrum] = []
        self._tilted = 0
        self._votes: Counter[tuple[int, bool]] = Counter()
        """Epochs by the octave of their power, and whether they lay in a quiet, flat run."""
        self._by_power: dict[tuple[int, bool], Averager] = {}
        """The features alone, by the octave of an epoch's rms and whether it is suspect."""
        self.dead = 0
        """The suspect epochs, unless they show a response."""

    def expect(self, spectrum: Spectrum) -> None:
        """Once for each epoch, before `add` gets it."""
        self._pending.append(spectrum)

    def add(self, vectors: Floats, powers: Floats, polarities: Ints) -> None:
        suspect = self._suspects(powers) if self._pending else np.zeros(powers.size, bool)
        for averager, chosen in ((self._live, ~suspect), (self._suspect, suspect)):
            if chosen.any():
                averager.add(vectors[chosen], 1 / powers[chosen], polarities[chosen])
        features, octaves = vectors @ self._live.features.T, np.floor(np.log2(powers) / 2).astype(int)
        for key in set(zip(octaves.tolist(), suspect.tolist(), strict=True)):
            chosen = (octaves == key[0]) & (suspect == key[1])
            if key not in self._by_power:
                self._by_power[key] = self._live.of_features()
            self._by_power[key].add(features[chosen], 1 / powers[chosen], polarities[chosen])
        if suspect.any():
            self.dead = 0 if _responds(self._suspect, _LIVE_P) else self._suspect.count

    def _suspects(self, powers: Floats) -> Bools:
        """Those in a run of quiet, flat epochs; and, as a run can be short, those that are suddenly quiet."""
        spectra, self._pending = np.array(self._pending), []
        runs = np.lib.stride_tricks.sliding_window_view(
            np.pad(spectra, ((3, 3), (0, 0)), "reflect"), 7, axis=0
        )
        (rms, tilt), (run_rms, run_tilt) = spectra.T, np.sort(runs)[..., 3].T
        self._tilted += int(np.count_nonzero(run_tilt >= FLAT_TILT))
        in_run = (run_rms < self._most_rms) & (run_tilt < FLAT_TILT)
        octaves = np.floor(np.log2(powers)).astype(int).tolist()
        self._votes.update(zip(octaves, in_run.tolist(), strict=True))
        flat, tilted = (
            np.array([sum(self._votes[each + step, vote] for step in (-1, 0, 1)) for each in octaves])
            for vote in (True, False)
        )
        # One dead epoch that slipped through by chance would outweigh hundreds, so its like decide for it.
        outvoted = flat > 3 * tilted + 3
        sudden = powers < max(float(np.median(powers)), self._live.count / (self._live.weight or 1.0)) / 9
        # The end of a burst of muscle noise is sudden too, but returns to a power that is known to be live.
        sudden &= (tilted < _ENOUGH) & bool(sudden.any() and np.median(tilt[sudden]) < 1.6 * FLAT_TILT)
        return np.asarray((in_run | outvoted | sudden) & (rms < 1.25 * self._most_rms))

    @property
    def left_out(self) -> int:
        """The dead epochs, once there is EEG to put in their place. Until then they are all there is."""
        others = self._live.count >= max(_ENOUGH, self.dead / 3) or self._tilted >= _ENOUGH
        return self.dead if others and self._live.measurable else 0

    def kept(self) -> Averager:
        if self.left_out or not self._suspect.count:
            return self._live
        return self._live.plus(self._suspect, 1.0) if self._live.count else self._suspect

    def quiet_lack_response(self) -> bool:
        """Whether the louder epochs show a response, and far quieter ones, which outweigh them, do not."""
        return any(
            loud.power > 3 * quiet.power
            and quiet.weight > loud.weight / 5
            and _lacks(quiet.joined, loud.joined)
            for quiet, loud in self._splits()
        )

    def quiet_unproven(self) -> bool:
        """Whether epochs as quiet as a dead lead's outweigh a large, louder part, and show no response.

        This holds whatever their spectrum, as some amplifiers add hum or 1/f noise of their own.
        """
        return any(
            quiet.power < min(loud.power / 6, self._most_rms**2)
            and quiet.weight > loud.weight / 2
            and loud.count > 0.4 * quiet.count
            and not _responds(quiet.joined, 0.01)
            for quiet, loud in self._splits()
        )

    def _splits(self) -> list[tuple["_Part", "_Part"]]:
        """Each way to part the epochs that count into quieter ones and enough louder ones."""
        groups = [each for key, each in sorted(self._by_power.items()) if not (key[1] and self.left_out)]
        splits = ((_Part(groups[:at]), _Part(groups[at:])) for at in range(1, len(groups)))
        return [(quiet, loud) for quiet, loud in splits if loud.count >= _ENOUGH]


class _Part:
    def __init__(self, groups: list[Averager]) -> None:
        self._groups = groups
        self.count, self.weight = sum(each.count for each in groups), sum(each.weight for each in groups)
        self.power = self.count / self.weight

    @property
    def joined(self) -> Averager:
        return reduce(lambda a, b: a.plus(b, 1.0), self._groups)


def _responds(averager: Averager, alpha: float) -> bool:
    p_value = averager.p_value() if averager.measurable else None
    return p_value is not None and p_value < alpha


def _lacks(quiet: Averager, loud: Averager) -> bool:
    """Whether `quiet` surely has under half of the response that `loud` shows."""
    ours, theirs = (each.tested() if each.measurable else None for each in (quiet, loud))
    if ours is None or theirs is None:
        return False
    apart = Tested(theirs.mean - ours.mean, theirs.covariance + ours.covariance, theirs.freedom)
    if max(theirs.p_value(), apart.p_value()) > 1e-3:
        return False
    shape = np.linalg.solve(theirs.covariance, theirs.mean)
    ratio = theirs.f_ratio()[0]
    response = float(shape @ theirs.mean) * (1 - 1 / ratio)
    return bool(shape @ ours.mean + 3 * np.sqrt(shape @ ours.covariance @ shape) < response / 2)
