"""Made-up human ABRs in white noise: how often the measures' intervals cover, and minor waves are found."""

import numpy as np

from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.abr.exported import ExportedAverage, analyze_averages
from stillear.dsp.results import Correction

RATE = 20_000
TIME = np.arange(-100, 300) / RATE * 1000
MAIN = {1: (1.7, 0.4), 3: (3.8, 0.3), 5: (5.8, 0.6)}
MINOR = {2: (2.8, 0.2), 4: (5.05, 0.25)}
WIDE = FileOptions(band_hz=(3, 4000), delay_ms=0)


def bump(at, width=0.15):
    return np.exp(-0.5 * ((TIME - at) / width) ** 2)


def waves(table, later=0.0):
    return sum(size * (bump(at + later) - bump(at + later + 0.45)) / 2 for at, size in table.values())


def with_sp(height):
    """A plateau from 0.5 ms, on which wave I stands."""
    return waves(MAIN) + height * (np.tanh((TIME - 0.5) / 0.12) - np.tanh((TIME - 2.1) / 0.12)) / 2


def measured(truth, seed=0, picks=(), noise=0.012, options=WIDE, both=True):
    rows = truth + np.random.default_rng(seed).normal(0, 4 * noise, (16, TIME.size))
    average = ExportedAverage(
        name="a", rate_hz=RATE, start_ms=TIME[0], replicates=rows, difference=0 * TIME if both else None
    )
    return analyze_averages([average], options, seed, [Correction("a", *each) for each in picks]).recordings[
        0
    ]


def main(count=300, noise=0.03):
    for case, truth in (
        ("I, III and V", waves(MAIN)),
        ("II and IV too", waves(MAIN | MINOR)),
        ("an SP", with_sp(0.15)),
    ):
        true = measured(truth, noise=1e-4).metrics
        runs = [measured(truth, seed, noise=noise) for seed in range(1000, 1000 + count)]
        print(f"With {case}, at {np.median([each.residual_noise_nv for each in runs]):.0f} nV:")
        for name in true:
            if not name.startswith(("interval", "ratio", "wave2_ms", "wave4_ms")):
                continue
            given = [each.metrics[name] for each in runs if each.metrics[name].value is not None]
            text = f"  {name}: given in {len(given) / count:.1%}"
            if given and true[name].value is not None:
                covers = np.mean([each.low <= true[name].value <= each.high for each in given])
                text += f", and covers {true[name].value:.2f} in {covers:.0%}"
            print(text)


if __name__ == "__main__":
    main()
