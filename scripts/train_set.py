"""Simulate the emissions that `train_cochlea.py` learns from: one point from each of many ears.

python scripts/train_set.py OUT.npz      (about 8 CPU minutes)
"""

import argparse
from pathlib import Path

import numpy as np

from stillear.dsp.core.sound import REFERENCE_PA
from stillear.model.archive import write_arrays
from stillear.model.ear import Ear, random_roughness
from stillear.model.emission import dpoae
from stillear.profiler.cochlea.population import KNOTS_HZ, random_audiograms

CHECKED = 600  # the first ears also go through the full model, each with a roughness of its own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--ears", type=int, default=24_000)
    options = parser.parse_args()

    rng, n = np.random.default_rng(0), options.ears
    audiograms = random_audiograms(rng, n)
    f2 = np.exp(rng.uniform(np.log(680), np.log(8800), n))
    l2 = rng.uniform(14, 73, n)
    # Half follow the usual rule. The rest cover other rules and errors of calibration.
    l1 = 0.4 * l2 + 39 + np.where(rng.random(n) < 0.5, rng.normal(0, 1, n), rng.uniform(-7, 9, n))
    f1 = f2 / np.where(rng.random(n) < 0.5, 1.2, rng.uniform(1.17, 1.25, n))
    primaries = np.column_stack([f1, f2, l1, l2])

    coarse, full = [], []
    for index in range(n):
        ear = Ear.from_audiogram(dict(zip(KNOTS_HZ, audiograms[index], strict=True)), random_roughness(rng))
        coarse.append(abs(dpoae(ear, *primaries[index], coarse=True)))
        if index < CHECKED:
            full.append(abs(dpoae(ear, *primaries[index])))
        if (done := index + 1) % 1000 == 0 or done == n:
            arrays = {
                "audiograms": audiograms[:done],
                "primaries": primaries[:done],
                "coarse_db": 20 * np.log10(np.array(coarse) / REFERENCE_PA),
                "full_db": 20 * np.log10(np.array(full) / REFERENCE_PA),
            }
            write_arrays(options.out, arrays)
            print(f"{done} of {n} ears", flush=True)


if __name__ == "__main__":
    main()
