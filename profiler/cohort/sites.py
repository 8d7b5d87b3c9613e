"""Labels for another site's listeners, after scaling each site's RAM-EFRs (Keshishzadeh 2021, 4.5.4)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.profiler.cohort.classify import Classifier
from stillear.profiler.cohort.metrics import RAM_EFR, Member
from stillear.profiler.ladder import NAMES

CAUTION = (
    "Scaling takes every site to span the same range, from its healthiest ear to its most damaged. "
    "At a site with healthy listeners only, it makes some of them look damaged."
)


def across_sites(members: Sequence[Member], reference: str) -> dict[str, Any]:
    """The reference site's forward labels, handed to the nearest scaled RAM-EFR at each other site."""
    sites: dict[str, list[Member]] = {}
    for member in members:
        if RAM_EFR in member.measured:
            sites.setdefault(member.case.site, []).append(member)
    values = {site: np.array([each.measured[RAM_EFR][0] for each in group]) for site, group in sites.items()}
    scalable = [site for site in sites if np.ptp(values[site]) > 0]
    if reference not in scalable:
        raise InputError(
            f"The site {reference!r} has fewer than two different RAM-EFRs. Name another --site."
        )
    simulated = np.array([each.simulated[RAM_EFR] for each in sites[reference]])[:, :, None]
    known = values[reference][:, None]
    labels = Classifier.of(known, 0 * known, simulated).classify(np.ones((1, 1), bool))[0][0]
    rows = []
    for site in scalable:
        for member, scaled in zip(sites[site], _scaled(values[site]), strict=True):
            label = NAMES[labels[np.abs(_scaled(values[reference]) - scaled).argmin()]]
            case = member.case
            rows.append(
                {
                    "subject": case.subject,
                    "ear": case.ear,
                    "site": site,
                    "scaled_efr": float(scaled),
                    "profile": label,
                }
            )
    unscaled = [site for site in sites if site not in scalable]
    return {"reference": reference, "listeners": rows, "unscaled": unscaled, "caution": CAUTION}


def _scaled(values: Floats) -> Floats:
    return np.asarray((values - values.min()) / np.ptp(values))
