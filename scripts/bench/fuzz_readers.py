"""Is a cut or damaged binary file read or refused in words, within a second and in bounded memory?

python -m scripts.bench.fuzz_readers [--files 500]
"""

import argparse
import os
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from scipy.io import savemat

from scripts.bench.made_up_mice import PERIOD_US, records, write_arf
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import open_export, open_recording, reader_for
from stillear.dsp.errors import InputError
from tests.acq.files import writers

MOST_SECONDS, MOST_MORE_BYTES = 1.0, 300e6


def samples(folder: Path) -> list[Path]:
    """A small, sound file of each format."""
    rng = np.random.default_rng(0)
    epochs = {"epochs_uv": rng.normal(0, 5, (20, 100)), "fs": 1e6 / PERIOD_US}
    np.savez(folder / "a.npz", **epochs)
    np.save(folder / "a.npy", epochs["epochs_uv"])
    savemat(folder / "a.mat", epochs)
    eeg = {name: rng.normal(0, 5, 2000) for name in ("Cz", "A1")}, 5000, [(100 * n, 1) for n in range(1, 15)]
    return [
        write_arf(folder / "a.arf", {("M1", "Left"): records({8000: 40}), ("M2", ""): records({8000: 60})}),
        *(folder / f"a.{suffix}" for suffix in ("npz", "npy", "mat")),
        writers.write_xdf(folder / "a.xdf", *eeg),
        writers.write_fif(folder / "a_raw.fif", *eeg),
        writers.write_eeglab(folder / "a.set", *eeg),
        writers.write_neuroscan(folder / "a.cnt", *eeg),
    ]


def spoilt(whole: bytes, count: int, seed: int = 0) -> Iterator[tuple[bool, bytes]]:
    """Whether it was cut, and its bytes. Damage falls mostly near the ends, where the headers are."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        if number % 4 == 0:
            yield True, whole[: rng.integers(len(whole) - 64)]
            continue
        raw = bytearray(whole)
        for _ in range(rng.integers(1, 6)):
            at = int(len(raw) ** rng.random()) - 1
            at = (at, at, len(raw) - 1 - at, rng.integers(len(raw)))[rng.integers(4)]
            new = (rng.bytes(1), rng.bytes(4), b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", bytes(4))[
                rng.integers(5)
            ]
            raw[at : at + len(new)] = new
        yield False, bytes(raw)


def outcome(path: Path) -> str:
    """Raises whatever a reader lets through that is no InputError."""
    options = AnalyzeOptions(rate_hz=20_000 if path.suffix == ".npy" else None, unit="uV")
    try:
        if reader_for(path).holds != "eeg":
            return "warned" if open_export(path, options).warnings else "read"
        source = open_recording(path, options)
        source.read(0, min(source.length, 100_000), [0])
    except InputError:
        return "refused"
    return "warned" if any("LSL timestamps" not in each for each in source.warnings) else "read"


def apart(path: Path) -> str:
    """The outcome in a process of its own, which may hang, crash or take too much."""
    import resource  # Not on Windows, where the tests use the rest of this file.

    reading, writing = os.pipe()
    if not (child := os.fork()):
        limit = psutil.Process().memory_info().vms + 2**31
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        signal.alarm(10)
        try:
            text = outcome(path)
        except Exception as error:
            text = f"FAULT {error!r}"[:200]
        os.write(writing, text.encode())
        os._exit(0)
    os.close(writing)
    _, status, used = os.wait4(child, 0)
    with os.fdopen(reading) as pipe:
        text = pipe.read() or f"FAULT signal {status & 127}"
    if used.ru_maxrss * 1024 > psutil.Process().memory_info().rss + MOST_MORE_BYTES:
        return "FAULT memory"
    return "FAULT time" if used.ru_utime + used.ru_stime > MOST_SECONDS else text


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=500)
    parser.add_argument("--only", default="", help="a suffix")
    args, faults = parser.parse_args(), 0
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        for path in (each for each in samples(Path(folder)) if each.name.endswith(args.only)):
            assert outcome(path) == "read", path
            counts, start = Counter[str](), time.monotonic()
            for cut, raw in spoilt(path.read_bytes(), args.files):
                path.write_bytes(raw)
                text = apart(path)
                counts["FAULT cut, and read in silence" if cut and text == "read" else text] += 1
            print(f"{path.suffix}: {dict(counts)} in {time.monotonic() - start:.0f} s", flush=True)
            faults += sum(count for text, count in counts.items() if text.startswith("FAULT"))
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
