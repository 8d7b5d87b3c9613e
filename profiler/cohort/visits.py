"""Change between visits, set against measurement error (Keshishzadeh 2021, chapter 6)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from stillear.profiler.cohort.metrics import Member


def by_ear(members: Sequence[Member]) -> list[list[Member]]:
    """Each ear's visits at which something was measured."""
    visits = defaultdict(list)
    for member in members:
        if member.measured:
            visits[member.case.subject, member.case.ear].append(member)
    return list(visits.values())


def changes(members: Sequence[Member]) -> dict[str, Any] | None:
    """Each ear's change from its first visit, and each visit's across the ears. None without second visits.

    ``members`` are in the order of their visits.
    """
    rows, paired = [], defaultdict(list)
    for first, *later in by_ear(members):
        for number, member in enumerate(later, 2):
            for metric in [name for name in first.measured if name in member.measured]:
                (before, before_sd), (after, after_sd) = first.measured[metric], member.measured[metric]
                change, sd = after - before, math.hypot(before_sd, after_sd)
                rows.append(
                    {
                        "subject": first.case.subject,
                        "ear": first.case.ear,
                        "visit": member.case.visit or str(number),
                        "metric": metric,
                        "change": change,
                        "sd": sd or None,
                        "beyond_error": abs(change) > 1.96 * sd if sd else None,
                    }
                )
                paired[number, metric].append((change, sd))
    if not rows:
        return None
    return {"ears": rows, "group": [_paired(*key, pairs) for key, pairs in paired.items()]}


def _paired(visit: int, metric: str, pairs: Sequence[tuple[float, float]]) -> dict[str, Any]:
    from scipy.special import stdtr

    change, sds = np.array(pairs).T
    spread = float(change.std(ddof=1)) if len(pairs) > 1 else None
    p_value = None
    if spread:
        p_value = float(2 * stdtr(len(pairs) - 1, -abs(change.mean()) * math.sqrt(len(pairs)) / spread))
    return {
        "visit_number": visit,
        "metric": metric,
        "ears": len(pairs),
        "mean_change": float(change.mean()),
        "spread": spread,
        "measurement_sd": float(np.sqrt(np.mean(sds**2))) or None,
        "p_value": p_value,
    }
