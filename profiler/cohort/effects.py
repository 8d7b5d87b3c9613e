"""A difference with its 95% interval, its effect size and its p-value. Each value is one person's."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats


class Effect(NamedTuple):
    """All but the first are None where there are too few people, or no spread among them."""

    mean: float
    low: float | None = None
    high: float | None = None
    effect_size: float | None = None
    """Hedges' g: the mean in SDs, without the bias of a small sample."""
    effect_low: float | None = None
    effect_high: float | None = None
    p_value: float | None = None

    def named(self, mean: str) -> dict[str, float | None]:
        return dict(zip((mean, *self._fields[1:]), self, strict=True))


def by_person(values: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Each person's mean. Their two ears are much alike, so together they count once."""
    found = defaultdict(list)
    for person, value in values:
        found[person].append(value)
    return {person: float(np.mean(each)) for person, each in found.items()}


def paired(changes: Floats) -> Effect:
    """By the paired t-test. The effect size is in SDs of the change."""
    count, mean = len(changes), float(changes.mean())
    if count < 2 or not _varies(changes):
        return Effect(mean)
    sd = float(changes.std(ddof=1))
    return _effect(mean, sd / math.sqrt(count), count - 1, sd, count - 1)


def unpaired(first: Floats, second: Floats) -> Effect:
    """The second less the first, by Welch's t-test. The effect size is in pooled SDs."""
    counts, mean = np.array([len(first), len(second)]), float(second.mean() - first.mean())
    if counts.min() < 2 or not (_varies(first) or _varies(second)):
        return Effect(mean)
    variances = np.array([first.var(ddof=1), second.var(ddof=1)])
    errors = variances / counts
    freedom = errors.sum() ** 2 / (errors**2 / (counts - 1)).sum()
    pooled = math.sqrt(np.average(variances, weights=counts - 1))
    return _effect(mean, math.sqrt(errors.sum()), freedom, pooled, counts.sum() - 2)


def _varies(values: Floats) -> bool:
    """By more than rounding."""
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def _effect(mean: float, error: float, freedom: float, sd: float, sd_freedom: int) -> Effect:
    from scipy.special import nctdtrinc, stdtr, stdtrit

    half = float(stdtrit(freedom, 0.975)) * error
    p_value = float(2 * stdtr(freedom, -abs(mean) / error))
    # One degree of freedom has no unbiased effect size.
    if sd_freedom < 2:
        return Effect(mean, mean - half, mean + half, p_value=p_value)
    # From the test's own statistic, so that it excludes 0 just when the test says so.
    ends = nctdtrinc(freedom, [0.975, 0.025], mean / error) * error / sd
    low, high = (float(each) if math.isfinite(each) else None for each in ends)
    size = mean / sd * (1 - 3 / (4 * float(sd_freedom) - 1))
    return Effect(mean, mean - half, mean + half, size, low, high, p_value)
