"""DPOAE results of known ears, from the full model."""

from functools import cache

import numpy as np

from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.results import Metric, RecordingResult
from stillear.model.ear import Ear
from stillear.model.emission import dpoae
from stillear.model.human_levels import LevelMapping

STANDARD = [(f2, l2) for f2 in (1000, 2000, 3000, 4000) for l2 in (40, 65)]
ASSUMED = LevelMapping()


def point(f2, l2, level_db, noise_db=-20.0, l1=None, ratio=1.2, **fields):
    """The result for an emission of this level, which reads as the noise does if it is lost in it."""
    read_db = float(10 * np.log10(10 ** (level_db / 10) + 10 ** (noise_db / 10)))
    metrics = {
        "dpoae_db_spl": Metric(read_db, detected=read_db > noise_db + 7),
        "noise_db_spl": Metric(noise_db),
    }
    details = {"f1_hz": f2 / ratio, "l1_db": 0.4 * l2 + 39 if l1 is None else l1}
    usual = {
        "name": f"dp-{f2:g}-{l2:g}",
        "trials": 50,
        "stop": "target",
        "metrics": metrics,
        "details": details,
    }
    return RecordingResult(test="dpoae", frequency_hz=f2, level_db=l2, **usual | fields)


@cache
def _model_db(ear, *primaries):
    return 20 * np.log10(abs(dpoae(ear, *primaries)) / REFERENCE_PA)


def level_db(hearing, f2, l2, l1=None, ratio=1.2, mapping=ASSUMED):
    model_db = _model_db(Ear.from_audiogram(hearing), f2 / ratio, f2, 0.4 * l2 + 39 if l1 is None else l1, l2)
    return float(mapping.to_human(model_db, f2))


def dp_gram(hearing, points=STANDARD, strength_db=0.0, noise_db=-20.0, mapping=ASSUMED, **sound):
    return [
        point(f2, l2, level_db(hearing, f2, l2, mapping=mapping, **sound) + strength_db, noise_db, **sound)
        for f2, l2 in points
    ]
