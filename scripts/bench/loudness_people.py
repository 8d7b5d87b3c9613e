"""Every loudness method on Silva & Epstein's recordings of ten people, through the public API.

`--picture FILE` also draws the curves. About half a CPU minute.
"""

import argparse
from pathlib import Path

import numpy as np

import stillear
from stillear.dsp.kinds.loudness.inex import inex

FOLDER = Path(__file__).resolve().parents[3] / "shared/data/abr-oae-human-tonebursts"
NORMAL, IMPAIRED = ("N1", "N2", "N4", "N7", "N8"), ("H1", "H2", "H3", "H6", "H8")
METHODS = ("fullsync", "abrsync", "amlrsync", "fullblock", "abrblock", "amlrblock", "waveVamp", "amlramp")
TONES_HZ, RATE_HZ = (1000, 4000), 48000


def curve(person, frequency_hz, method="fullsync", **options):
    """None if the person has no recording at that frequency."""
    with np.load(FOLDER / f"{person}.npz") as file:
        rows = file["frequency_hz"] == frequency_hz
        levels, eeg, microphone = (file[key][rows] for key in ("level_db_pespl", "abr_uv", "mic_v"))
    if not rows.any():
        return None
    if method == "emission":
        return stillear.emission_loudness(levels, microphone, RATE_HZ, frequency_hz=frequency_hz, **options)
    onset_ms = 5 if person in IMPAIRED else 0
    return stillear.abr_loudness(
        levels, eeg, RATE_HZ, frequency_hz=frequency_hz, onset_ms=onset_ms, method=method, **options
    )


def errors():
    print(f"Mean square error against INEX, mean of five. A flat line: {inex(range(40, 101, 5)).var():.2f}")
    print("| Method | " + " | ".join(f"{hz} Hz, noise {n}" for hz in TONES_HZ for n in ("in", "out")) + " |")
    for method in METHODS:
        cells = []
        for hz in TONES_HZ:
            for remove in False, True:
                curves = [curve(person, hz, method, remove_noise=remove) for person in NORMAL]
                cells.append(f"{np.mean([each.inex_mse for each in curves]):.2f}")
            flags = [
                flag for c in curves for x, flag in zip(c.levels_db, c.no_power_left, strict=True) if x >= 40
            ]
            cells[-1] += f" ({sum(flags)})"
        print(f"| `{method}` | " + " | ".join(cells) + " |")
    print(f"In brackets: the levels, of {len(flags)}, with no power left")
    for hz in TONES_HZ:
        kept = [
            np.array(c.levels_db)[~np.array(c.no_power_left)] for c in (curve(each, hz) for each in NORMAL)
        ]
        flat = np.mean([inex(levels[levels >= 40]).var() for levels in kept])
        print(f"A flat line over the levels that fullsync keeps at {hz} Hz: {flat:.2f}")
    echoes = [curve(person, 1000, "emission").inex_mse for person in NORMAL]
    print(f"emission, 1000 Hz: {np.mean(echoes):.2f}; 4000 Hz: {curve('N1', 4000, 'emission').declined}")


def listeners():
    def shown(metric, form):
        return "–" if metric.value is None else format(metric.value, form)

    print("fullsync: slope, threshold and shift at 1000 Hz, and at 4000 Hz")
    for person in NORMAL + IMPAIRED:
        cells, notes = [], []
        for hz in TONES_HZ:
            found, *_ = (curve(person, hz, method) for method in (*METHODS, "emission"))
            if found is None:
                cells += ["not recorded", "", ""]
                continue
            cells += [
                shown(found.slope, ".2f"),
                shown(found.threshold_db, ".0f"),
                shown(found.shift_db, "+.0f"),
            ]
            notes += [f"{hz} Hz: {note}" for note in found.notes if not note.startswith("No power")]
        print(f"| {person} | " + " | ".join(cells) + " |", *notes)


def picture(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.3), layout="constrained")
    for axes, hz in zip(figure.subplots(1, 2, sharey=True), TONES_HZ, strict=True):
        for group, colour, label in (NORMAL, "#2166ac", "normal hearing"), (IMPAIRED, "#d6604d", "impaired"):
            for person in group:
                found = curve(person, hz)
                if found is None or found.slope.value is None:
                    continue
                levels, values = np.array(found.levels_db), np.array(found.log_loudness, float)
                kept = (levels >= max(40, found.lowest_detected_db)) & np.isfinite(values)
                axes.plot(levels[kept], values[kept], ".-", color=colour, linewidth=1, label=label)
                label = None
        levels = np.arange(40, 101)
        axes.plot(levels, inex(levels) + 2.4, "k--", label="INEX, at an arbitrary height")
        axes.set(title=f"{hz / 1000:g} kHz", xlabel="dB peSPL")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("fullsync, log10 nV²")
    figure.axes[1].legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    errors()
    listeners()
    if arguments.picture:
        picture(arguments.picture)
