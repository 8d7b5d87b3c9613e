"""Train the networks that ship in profiler/cochlea/networks.npz.

python scripts/train_cochlea.py SET.npz      (SET.npz from train_set.py; about 5 CPU minutes)

The emulator learns the model's emissions from the set. It then gives the DP-grams of many more ears, and the
inverse network learns from those, measured anew in each pass: other points, strength, level error and noise.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn import set_config
from sklearn.neural_network import MLPRegressor

from stillear.model.ear import most_loss_db
from stillear.model.human_levels import LevelMapping
from stillear.profiler.cochlea import emulator, inverse
from stillear.profiler.cochlea.inverse import GRID_HZ, GRID_L2_DB, GRID_PRIMARIES, QUANTILES, Evidence
from stillear.profiler.cochlea.network import SHIPPED, Network
from stillear.profiler.cochlea.points import THRESHOLD_DB_SPL, level_sd_db, upper_bound_db
from stillear.profiler.cochlea.population import KNOTS_HZ, random_audiograms

BATCH = 256
HELD_OUT = 600
MAPPING = LevelMapping()
MOST_DB = most_loss_db(KNOTS_HZ)
SHAPE = len(GRID_HZ), len(GRID_L2_DB)


def train(examples, passes, hidden, pull, rate):
    """A network trained by Adam, on new `examples()`, inputs and targets, in each pass.

    scikit-learn minimises squared error only. Moving each target to the output plus `pull(error)` gives the
    gradient of any other loss.
    """
    regressor = MLPRegressor(
        hidden_layer_sizes=(hidden, hidden), activation="tanh", alpha=0, batch_size=BATCH, shuffle=False,
        random_state=0,
    )  # fmt: skip
    for done in range(passes):
        inputs, targets = examples()
        for start in range(0, len(inputs) - BATCH + 1, BATCH):
            x, y = inputs[start : start + BATCH].astype(np.float32), targets[start : start + BATCH]
            if done or start:
                output = Network(regressor.coefs_, regressor.intercepts_)(x)
                y = output + pull(y - output)
                # scikit-learn offers no schedule for Adam, and the rate must fall for the weights to settle.
                regressor._optimizer.learning_rate_init = rate * (1 - (done + start / len(inputs)) / passes)
            regressor.partial_fit(x, y.squeeze().astype(np.float32))
    layers = regressor.coefs_, regressor.intercepts_
    return Network(*([each.astype(np.float16).astype(np.float32) for each in part] for part in layers))


def train_emulator(stored, rng, passes):
    inputs = emulator.emulator_inputs(stored["audiograms"], stored["primaries"])
    targets = stored["coarse_db"][:, None] / emulator.DB_PER_UNIT

    def examples():
        order = HELD_OUT + rng.permutation(len(inputs) - HELD_OUT)
        return inputs[order], targets[order]

    # Growth functions have a few deep notches, which must not outweigh all else.
    network = train(examples, passes, 64, lambda error: np.clip(error, -0.03, 0.03), 0.01)
    emulated = emulator.model_level_db(
        stored["audiograms"][:HELD_OUT], stored["primaries"][:HELD_OUT], network
    )
    coarse, full = stored["coarse_db"][:HELD_OUT], stored["full_db"][:HELD_OUT]
    audible = MAPPING.to_human(full, stored["primaries"][:HELD_OUT, 1]) > -30
    for name, levels in ("coarse model", coarse), ("emulator", emulated):
        error = np.abs(levels - full)[audible]
        print(
            f"{name} against the full, rough model ({audible.sum()} unseen ears over -30 dB SPL): "
            f"mean error {error.mean():.2f} dB, 95% within {np.quantile(error, 0.95):.2f} dB"
        )
    return network


def grid_levels(network, audiograms, rng):
    """Each ear's model level in each cell, (n, f2, L2), with the earphones' levels a little off."""
    n = len(audiograms)
    # About 1 dB rms, mostly common to both earphones, and far more in some fittings than in others.
    level_error = np.abs(rng.normal(size=(n, 1))) * (rng.normal(size=(n, 1)) + rng.normal(0, 0.4, (n, 2)))
    errors = np.column_stack([np.zeros((n, 2)), level_error])
    levels = np.column_stack(
        [emulator.model_level_db(audiograms, cell + errors, network) for cell in GRID_PRIMARIES]
    )
    # The model's emissions stop falling at its limit. People's do not.
    excess = np.maximum(audiograms - MOST_DB, 0)[:, -len(GRID_HZ) :]
    return levels.reshape(n, *SHAPE) - (excess * np.maximum(rng.uniform(-1, 1.5, (n, 1)), 0))[:, :, None]


def measured_cells(rng, human_db):
    """Which cells were measured, (n, f2, L2), and in which ears they stand for thresholds."""
    n = len(human_db)

    def one_of(shares, *options):
        choice = rng.choice(len(options), (n, 1), p=shares)
        return np.select([choice == index for index in range(len(options))], options, False)

    def some(count):
        return rng.random((n, count)) < rng.uniform(0.15, 0.9, (n, 1))

    named_hz = [1000, 2000, 3000, 4000], [750, 1000, 2000, 4000], GRID_HZ
    rows = one_of([0.25, 0.25, 0.15, 0.35], *(np.isin(GRID_HZ, hz) for hz in named_hz), some(SHAPE[0]))
    named_db = [40, 65], [52], [31, 40, 52, 65], GRID_L2_DB
    columns = one_of(
        [0.15, 0.15, 0.2, 0.2, 0.3], *(np.isin(GRID_L2_DB, db) for db in named_db), some(SHAPE[1])
    )
    cells = rows[:, :, None] & columns[:, None, :]

    kind = rng.random((n, 1, 1))
    standard, thresholds = kind < 0.5, kind > 0.9
    nearest = np.abs(human_db - THRESHOLD_DB_SPL).argmin(axis=2)[:, :, None] == np.arange(SHAPE[1])
    cells = np.where(thresholds, rows[:, :, None] & nearest, cells)
    cells = np.where(
        standard, np.outer(np.isin(GRID_HZ, named_hz[0]), np.isin(GRID_L2_DB, named_db[0])), cells
    )
    lost = rng.random(cells.shape) < rng.uniform(-1.2, 0.4, (n, 1, 1))
    return cells & ~lost, thresholds


def measure(rng, audiograms, levels_db, normal_db):
    """The evidence that one session would give for each ear."""
    n = len(audiograms)
    per_ear, per_row, per_cell = (n, 1, 1), (n, SHAPE[0], 1), (n, *SHAPE)
    kind = rng.random(per_ear)
    cases = [kind < 0.45, kind < 0.6]  # the assumed mapping, an exact one, or some lab's own
    spread = np.select(cases, [MAPPING.spread_db, 0], rng.uniform(0, inverse.MOST_SPREAD_DB, per_ear))
    scatter = np.select(cases, [MAPPING.scatter_db, 0], inverse.MOST_SCATTER_DB * rng.random(per_ear) ** 2)
    strength = spread * rng.normal(size=per_ear) * np.where(rng.random(per_ear) < 0.05, 2, 1)
    # Fine structure is deep in some ears only. 0.4 dB stands for roughness and the emulator's error.
    depth = scatter * np.abs(rng.normal(size=per_ear))
    own = depth * rng.normal(size=per_row) + np.hypot(0.4, depth / 2) * rng.normal(size=per_cell)
    f2 = GRID_HZ[:, None]
    human = MAPPING.to_human(levels_db + strength + own, f2)
    cells, thresholds = measured_cells(rng, human)

    floor = np.where(
        rng.random(per_ear) < 0.6, rng.normal(-21, 1.5, per_ear), rng.triangular(-36, -22, 5, per_ear)
    )
    floor = floor + np.maximum(rng.uniform(-6, 8, per_ear), 0) * np.maximum(np.log2(2500 / f2), 0)
    noise = floor + rng.normal(0, 1.5, per_cell)
    noise = np.where(
        thresholds, np.minimum(human, THRESHOLD_DB_SPL + 5) - rng.uniform(5, 20, per_cell), noise
    )
    noise = np.where(thresholds & (human < THRESHOLD_DB_SPL - 8), THRESHOLD_DB_SPL - 7, noise)
    real, imaginary = 10 ** (noise / 20) / np.sqrt(2) * rng.normal(size=(2, *per_cell))
    read = 20 * np.log10(np.hypot(10 ** (human / 20) + real, imaginary))
    detected = read - noise > rng.uniform(6, 9, per_ear)
    change = (
        MAPPING.to_model(np.where(detected, read, upper_bound_db(read, noise)), f2).reshape(n, -1) - normal_db
    )

    heard = audiograms + rng.normal(size=audiograms.shape) * rng.uniform(1.5, 5.5, (n, 1))
    usual = np.isin(KNOTS_HZ, [250, 500, 1000, 2000, 4000, 8000])
    between = rng.random((n, 1)) < np.where(KNOTS_HZ > 2000, 0.6, 0.2)
    tested = (
        (usual | between)
        & (rng.random(heard.shape) > rng.uniform(-2, 0.9, (n, 1)))
        & (rng.random((n, 1)) < 0.4)
    )
    return Evidence(
        np.where(cells.reshape(n, -1), change, np.nan),
        np.where(cells & detected, level_sd_db(read, noise), np.nan).reshape(n, -1),
        np.where(tested, heard, np.nan),
        spread.ravel(),
        scatter.ravel(),
    )


def train_inverse(forward, rng, ears, passes):
    """The network, and the correlation of its errors between knots."""
    audiograms = random_audiograms(rng, ears + 5000)
    levels, normal = grid_levels(forward, audiograms, rng), inverse.normal_grid_db(forward)
    truth = np.minimum(audiograms, MOST_DB)
    targets = np.tile(truth, len(QUANTILES)) / inverse.DB_PER_UNIT
    quantiles = np.repeat(QUANTILES, len(KNOTS_HZ))
    weights = (quantiles * (1 - quantiles)) ** -0.25

    def examples():
        return measure(rng, audiograms[:ears], levels[:ears], normal).inputs(), targets[:ears]

    network = train(examples, passes, 150, lambda error: weights * (quantiles - (error < 0)), 0.004)
    median, low, high = inverse.loss_quantiles(
        measure(rng, audiograms[ears:], levels[ears:], normal), network
    )
    error = median - truth[ears:]
    covered = (low <= truth[ears:]) & (truth[ears:] <= high)
    print(f"inverse, unseen ears: mean error {np.abs(error).mean():.2f} dB, coverage {covered.mean():.1%}")
    return network, np.corrcoef((error / (high - low + 1)).T)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("set", type=Path)
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--ears", type=int, default=100_000, help="for the inverse network")
    parser.add_argument("--passes", type=int, default=100, help="over those ears")
    options = parser.parse_args()

    set_config(assume_finite=True, skip_parameter_validation=True)
    rng = np.random.default_rng(1)
    with np.load(options.set) as stored:
        forward = train_emulator(dict(stored), rng, 3 * options.passes)
    network, correlation = train_inverse(forward, rng, options.ears, options.passes)
    arrays = forward.arrays("emulator") | network.arrays("inverse")
    np.savez_compressed(options.out, correlation=correlation.astype(np.float32), **arrays)


if __name__ == "__main__":
    main()
