"""Writes small recordings whose content is known."""

import struct

import numpy as np

from stillear.acq.store.raw import MarkerWriter, SegmentWriter

RATE = 16384
IN_RANGE = 1 << 20 | 1 << 23


def write_edf(path, signals, rate, *, words=None, notes=None, starts=None, units=None, record_s=1):
    """`signals` maps names to values, in steps of 1/32. A .bdf has 24 bits, and `words` for its Status."""
    width = 3 if path.suffix == ".bdf" else 2
    top, count = 2 ** (8 * width - 1), round(rate * record_s)
    digital = {name: np.rint(np.asarray(values) * 32) for name, values in signals.items()}
    records = len(next(iter(digital.values()))) // count
    described = [
        (name, (units or {}).get(name, "uV"), -top // 32, top // 32 - 1, -top, top - 32) for name in digital
    ]
    if words is not None:
        digital["Status"] = words
        described.append(("Status", "Boolean", -top, top - 1, -top, top - 1))
    blocks = [
        np.asarray(values).astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].reshape(records, -1)
        for values in digital.values()
    ]
    if notes is not None:
        stamps = [f"+{start}\x14\x14\0" for start in starts or np.arange(records) * record_s]
        stamps[0] += "".join(f"+{seconds:.7f}\x14{text}\x14\0" for seconds, text in notes)
        size = 6 * len(stamps[0])
        blocks.append(np.array([list(each.encode().ljust(size, b"\0")) for each in stamps], np.uint8))
        described.append(("EDF Annotations", "", -1, 1, -top, top - 1))
    counts = [block.shape[1] // width for block in blocks]
    names, unit, *limits = zip(*described, strict=True)
    blank = [""] * len(names)
    columns = zip(
        (names, blank, unit, *limits, blank, counts, blank), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True
    )
    head = ("\xffBIOSEMI" if width == 3 else "0").ljust(168) + "01.01.2600.00.00"
    head += f"{256 * (len(names) + 1):<8}{'24BIT' if width == 3 else 'EDF+C':<44}"
    head += f"{records:<8}{record_s:<8}{len(names):<4}"
    head += "".join(str(value).ljust(size) for values, size in columns for value in values)
    path.write_bytes(head.encode("latin-1") + np.hstack(blocks).tobytes())
    return path


def write_brainvision(folder, signals, rate, markers):
    writer = SegmentWriter(folder, "eeg", rate, list(signals), ["µV"] * len(signals))
    writer.append(np.column_stack(list(signals.values())))
    writer.close()
    MarkerWriter(folder).add("eeg", writer.number, markers)
    return folder / f"eeg-{writer.number:03}.vhdr"


def write_xdf(path, signals, rate, markers=(), unit="microvolts"):
    def sized(count):
        return b"\4" + struct.pack("<I", count)

    def chunk(tag, body):
        return sized(len(body) + 2) + struct.pack("<H", tag) + body

    def header(number, kind, count, rate, form, more=""):
        fields = {
            "name": kind,
            "type": kind,
            "channel_count": count,
            "nominal_srate": rate,
            "channel_format": form,
        }
        xml = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        return chunk(2, struct.pack("<I", number) + f"<info>{xml}{more}</info>".encode())

    channels = "".join(f"<channel><label>{name}</label><unit>{unit}</unit></channel>" for name in signals)
    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    parts.append(
        header(1, "EEG", len(signals), rate, "float32", f"<desc><channels>{channels}</channels></desc>")
    )
    parts.append(header(2, "Markers", 1, 0, "string"))
    for sample, code in markers:
        stamped = (
            b"\x08" + struct.pack("<d", 100 + sample / rate) + sized(len(str(code))) + str(code).encode()
        )
        parts.append(chunk(3, struct.pack("<I", 2) + sized(1) + stamped))
    values = np.column_stack(list(signals.values()))
    rows = np.zeros(len(values), [("size", "u1"), ("stamp", "<f8"), ("values", "<f4", (len(signals),))])
    rows["size"], rows["stamp"], rows["values"] = 8, 100 + np.arange(len(values)) / rate, values
    parts += [
        chunk(3, struct.pack("<I", 1) + sized(len(part)) + part.tobytes())
        for part in np.array_split(rows, 10)
    ]
    path.write_bytes(b"".join(parts))
    return path


def pulses(length, markers, rest=0, width=16):
    words = np.full(length, rest)
    for sample, code in markers:
        words[sample : sample + width] = rest ^ code
    return words


def efr_recording(trials=60, seed=0):
    """0.5 µV at 110 Hz in Cz, beside an artefact that reverses, and noise common to all channels."""
    rng = np.random.default_rng(seed)
    onsets = 4000 + np.cumsum(rng.integers(7400, 7800, trials))
    length = (onsets[-1] // RATE + 2) * RATE
    common = rng.normal(0, 20, length)
    signals = {name: common + rng.normal(0, 1, length) for name in ("A1", "Cz", "A2")}
    tone = np.sin(2 * np.pi * 110 * np.arange(6800) / RATE)
    for index, onset in enumerate(onsets):
        signals["Cz"][onset : onset + len(tone)] += (0.5 + 2 * (-1) ** index) * tone
    signals = {name: np.rint(values * 32) / 32 for name, values in signals.items()}
    return signals, [(int(onset), 1 + index % 2) for index, onset in enumerate(onsets)]
