"""Keshishzadeh's (2021) averaging, for labs that continue a series: drop the largest epochs, then resample.

It ranks all the epochs, so unlike the default it keeps them, and it has its answer only at the end.
"""

import copy
from collections.abc import Callable

import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.stopping import RunningAverage, StopRule
from stillear.dsp.core.arrays import Floats, Ints

ABR_DRAWS = 2000


class PublishedAverage(RunningAverage):
    """A plain mean while it records. `spread` gives the peak-to-peak value of each of epochs × size vectors.

    With `paired`, each positive epoch and the negative one after it are ranked and resampled as one.
    """

    by_power = False

    def __init__(
        self,
        averager: Averager,
        rule: StopRule,
        noise_of: Callable[[Floats], float],
        spread: Callable[[Floats], Floats],
        drop_share: float,
        paired: bool,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(averager, rule, noise_of)
        self._spread, self._drop_share, self._paired = spread, drop_share, paired
        self._rng = rng.spawn(1)[0]
        self._stored: list[tuple[Floats, Ints]] = []
        self._groups: list[Floats] = []

    def weigh(self, vectors: Floats, powers: Floats, polarities: Ints) -> None:
        self._stored.append((vectors, polarities))
        self.averager.add(vectors, np.ones(len(vectors)), polarities)

    def settle(self) -> None:
        if self.trials < 8:
            return
        vectors, polarities = (np.concatenate(column) for column in zip(*self._stored, strict=True))
        members = _pairs(polarities) if self._paired else np.arange(len(vectors))[:, None]
        units = vectors[members].mean(axis=1)
        kept = np.sort(np.argsort(self._spread(units))[: round(len(units) * (1 - self._drop_share))])
        signs = polarities[members[kept, 0]]
        self._groups = [units[kept[signs == sign]] for sign in np.unique(signs)]
        epochs = members[kept].ravel()
        self.averager = self.averager.emptied()
        self.averager.add(vectors[epochs], np.ones(epochs.size), polarities[epochs])
        self.dropped, self.noise = self.trials - epochs.size, self.measure()

    @property
    def settled(self) -> bool:
        return self.stop is not None and bool(self._groups)

    def draws(self, columns: slice, count: int, negated: bool = False) -> Floats:
        """The same draws at every call."""
        rng = copy.deepcopy(self._rng).spawn(2)[negated]
        return resampled([group[:, columns] for group in self._groups], count, rng, negated)


def _pairs(polarities: Ints) -> Ints:
    first = np.flatnonzero((polarities[:-1] > 0) & (polarities[1:] < 0))
    if first.size < 4:
        first = np.arange(0, polarities.size - 1, 2)
    return np.column_stack([first, first + 1])


def resampled(groups: list[Floats], count: int, rng: np.random.Generator, negated: bool = False) -> Floats:
    """`count` means of epochs drawn with replacement, as many from each group (epochs × size).

    `negated` inverts half of each group's draws, which leaves the noise floor. The papers invert every
    other epoch, which with alternating polarity would count the artefact as noise.
    """
    each = max(sum(map(len, groups)) // len(groups) // 2 * 2, 2)
    signs = np.tile(np.resize([1.0, -1.0 if negated else 1.0], each), count)
    total = np.zeros((count, groups[0].shape[1]))
    for group in groups:
        # How often each epoch is drawn, so that all the means are one matrix product.
        cells = rng.integers(len(group), size=(count, each)) + len(group) * np.arange(count)[:, None]
        total += np.bincount(cells.ravel(), signs, count * len(group)).reshape(count, -1) @ group
    return total / (each * len(groups))
