"""A virtual person: a listener whose gains are drawn as real people's are."""

import math
from collections.abc import Mapping

import msgspec

from stillear.configs.listener import Listener, OneEar
from stillear.dsp.core.seeds import generator
from stillear.dsp.people import FAMILY, PEOPLE, Spreads

# Young people's DPOAEs have an SD of 4.7 dB (Bharadwaj et al. 2022). How it splits is assumed.
_EMISSION_HEAD_DB, _EMISSION_EAR_DB, _EMISSION_VISIT_DB = 4.0, 2.0, 1.4
# Their reflex thresholds have an SD of 11 to 15 dB, in the same study. The split is assumed here too.
_REFLEX_HEAD_DB, _REFLEX_EAR_DB, _REFLEX_VISIT_DB = 10.0, 4.0, 3.0


def drawn(listener: Listener, seed: int, visit: str = "", spreads: Spreads = PEOPLE) -> Listener:
    """With both ears spelt out, if it is a `person`. The seed says who, and `visit` on which day."""
    if not listener.person:
        return listener
    who = seed if listener.seed is None else listener.seed

    def draw_db(parts: Mapping[str, float]) -> float:
        return math.fsum(generator(who, "person", name).normal(0, sd) for name, sd in parts.items())

    def one_ear(side: str) -> OneEar:
        given = listener.of_ear(side)
        emission_db = given.probe.emission_db + draw_db(
            {
                "emission": _EMISSION_HEAD_DB,
                f"emission, {side}": _EMISSION_EAR_DB,
                f"emission, {side}, {visit}": _EMISSION_VISIT_DB,
            }
        )
        threshold_db = given.reflex.threshold_db + draw_db(
            {
                "reflex": _REFLEX_HEAD_DB,
                f"reflex, {side}": _REFLEX_EAR_DB,
                f"reflex, {side}, {visit}": _REFLEX_VISIT_DB,
            }
        )
        threshold_db = round(min(max(threshold_db, 20), 130), 3)
        sizes_db = {
            measure: given.sizes_db.get(measure, 0.0) + draw_db(spreads.across_visits(measure, side, visit))
            for measure in FAMILY
        }
        return msgspec.structs.replace(
            getattr(listener, side) or OneEar(),
            sizes_db={measure: round(min(max(db, -60), 40), 3) for measure, db in sizes_db.items()},
            probe=msgspec.structs.replace(given.probe, emission_db=round(min(max(emission_db, -60), 30), 3)),
            reflex=msgspec.structs.replace(given.reflex, threshold_db=threshold_db),
        )

    return msgspec.structs.replace(
        listener, person=False, seed=None, left=one_ear("left"), right=one_ear("right")
    )
