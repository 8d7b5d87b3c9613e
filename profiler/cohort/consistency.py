"""The forward-backward search over every subset of a cohort's metrics."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.profiler.cohort.classify import Classifier, all_subsets, confusion
from stillear.profiler.cohort.metrics import Member
from stillear.profiler.ladder import NAMES

MEANING = (
    "Self-consistency is the share of simulated ears that get their own profile back from the listeners' "
    "labels. Nobody knows these listeners' true profiles, so it does not say how often a label is right."
)
_MOST_METRICS = 13


def gather(members: Sequence[Member]) -> tuple[list[Member], list[str], Floats, Floats, Floats]:
    """The ears and metrics that can be compared, then measured values, their SDs, and simulated values.

    A metric counts if at least half the ears show its wave. Ears without such an amplitude are left out.
    A latency exists only where its wave was detected; its gaps are NaN here.
    """
    amplitudes = [name for name in _shown(members) if "_uv" in name]
    kept = [member for member in members if set(amplitudes) <= set(member.measured)]
    latencies = [
        name
        for name in _shown(kept)
        if "_ms" in name and any(np.isfinite(member.simulated.get(name, np.nan)).any() for member in kept)
    ]
    names = (amplitudes + latencies)[:_MOST_METRICS]
    readings = np.array([[member.measured.get(name, (np.nan, 0)) for name in names] for member in kept])
    readings = readings.reshape(len(kept), len(names), 2)
    unknown = np.full(len(NAMES), np.nan)
    simulated = np.array([[member.simulated.get(name, unknown) for name in names] for member in kept])
    simulated = simulated.reshape(len(kept), len(names), len(NAMES)).transpose(0, 2, 1)
    return kept, names, readings[:, :, 0], readings[:, :, 1], simulated


def _shown(members: Sequence[Member]) -> list[str]:
    counts = Counter(name for each in members for name in each.measured if name not in each.undetected)
    every = dict.fromkeys(name for each in members for name in each.measured)
    return [name for name in every if 2 * counts[name] >= len(members)]


def filled(values: Floats) -> Floats:
    """Gaps replaced by their metric's median. Metrics run along the last axis."""
    return np.where(np.isnan(values), np.nanmedian(values.reshape(-1, values.shape[-1]), axis=0), values)


def search(members: Sequence[Member], redraws: int, rng: np.random.Generator) -> dict[str, Any] | None:
    """The best subset of each size, with the winner's labels and confusion tables. None under two ears."""
    kept, names, measured, sds, simulated = gather(members)
    if len(kept) < 2 or not names:
        return None
    classifier = Classifier.of(filled(measured), sds, filled(simulated))
    subsets = all_subsets(len(names))
    scores, sizes = classifier.scores(subsets), subsets.sum(axis=1)
    best = [int(np.where(sizes == size, scores, -1).argmax()) for size in range(1, len(names) + 1)]
    redrawn = classifier.redrawn_scores(subsets[best], redraws, rng)
    by_size = [
        {
            "metrics": [name for name, used in zip(names, subsets[index], strict=True) if used],
            "self_consistency": float(scores[index]),
            "redrawn_mean": float(again.mean()),
            "redrawn_sd": float(again.std(ddof=1)),
        }
        for index, again in zip(best, redrawn.T, strict=True)
    ]
    winner = int(scores[best].argmax())
    forward, backward = (each[0] for each in classifier.classify(subsets[[best[winner]]]))
    groups = np.repeat([member.case.group for member in kept], len(NAMES))
    return {
        "meaning": MEANING,
        "metrics": names,
        "subsets": len(subsets),
        "redraws": redraws,
        "best": by_size[winner],
        "best_by_size": by_size,
        "labels": [
            {"subject": member.case.subject, "ear": member.case.ear, "profile": NAMES[label]}
            for member, label in zip(kept, forward, strict=True)
        ],
        "profiles": list(NAMES),
        "confusion": confusion(classifier.labels, backward),
        "confusion_by_group": {
            str(group): confusion(classifier.labels[groups == group], backward[groups == group])
            for group in dict.fromkeys(groups)
            if group
        },
        "corrected": [name for name in names if any(name in member.corrected for member in kept)],
        "filled": {name: int(n) for name, n in zip(names, np.isnan(measured).sum(axis=0), strict=True) if n},
        "undetected": sorted({name for member in kept for name in member.undetected} - set(names)),
        "left_out": [member.case.label for member in members if not any(member is each for each in kept)],
    }
