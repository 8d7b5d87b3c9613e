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


def write_xdf(path, signals, rate, markers=(), unit="microvolts", *, more="", form="float32", stamps=None):
    """`more` describes each channel further. By default the samples' stamps are exact."""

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

    channels = "".join(
        f"<channel><label>{name}</label><unit>{unit}</unit>{more}</channel>" for name in signals
    )
    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    parts.append(header(1, "EEG", len(signals), rate, form, f"<desc><channels>{channels}</channels></desc>"))
    parts.append(header(2, "Markers", 1, 0, "string"))
    for sample, code in markers:
        stamped = (
            b"\x08" + struct.pack("<d", 100 + sample / rate) + sized(len(str(code))) + str(code).encode()
        )
        parts.append(chunk(3, struct.pack("<I", 2) + sized(1) + stamped))
    values = np.column_stack(list(signals.values()))
    rows = np.zeros(len(values), [("size", "u1"), ("stamp", "<f8"), ("values", form, (len(signals),))])
    rows["size"], rows["stamp"], rows["values"] = 8, 100 + np.arange(len(values)) / rate, values
    rows["stamp"] = rows["stamp"] if stamps is None else stamps
    parts += [
        chunk(3, struct.pack("<I", 1) + sized(len(part)) + part.tobytes())
        for part in np.array_split(rows, 10)
    ]
    path.write_bytes(b"".join(parts))
    return path


def write_eeglab(path, signals, rate, markers):
    from scipy.io import savemat

    data = np.array(list(signals.values()), np.float32)
    events = np.array(
        [(str(code), sample + 1.0) for sample, code in markers], [("type", "O"), ("latency", "O")]
    )
    channels = np.array([(name,) for name in signals], [("labels", "O")])
    sizes = {"nbchan": len(data), "pnts": data.shape[1], "trials": 1, "srate": float(rate), "xmin": 0.0}
    savemat(path, {"EEG": sizes | {"data": data, "event": events, "chanlocs": channels}})
    return path


def write_neuroscan(path, signals, rate, markers):
    """16 bits, in steps of 1/32 µV."""
    data = np.rint(np.column_stack(list(signals.values())) * 32).astype("<i2")
    head, start = bytearray(b"Version 3.0".ljust(900, b"\0")), 900 + 75 * len(signals)
    struct.pack_into("<H4xH", head, 370, len(signals), rate)
    struct.pack_into("<i18xi4xi", head, 864, len(data), start + data.nbytes, 1)
    for name in signals:
        head += struct.pack("<10s9x2f32xf8xf", name.encode(), 0, 1, 204.8, 1 / 32)
    # An event's offset is that of the end of its sample.
    events = b"".join(struct.pack("<H2xi", code, start + (at + 1) * 2 * len(signals)) for at, code in markers)
    path.write_bytes(head + data.tobytes() + struct.pack("<Bii", 1, len(events), 0) + events)
    return path


def as_raw(signals, rate, markers):
    import mne

    info = mne.create_info(list(signals), rate, "eeg")
    raw = mne.io.RawArray(np.array(list(signals.values())) / 1e6, info, first_samp=777, verbose="error")
    samples, codes = zip(*markers, strict=True)
    return raw.set_annotations(mne.Annotations(np.array(samples) / rate, 0, list(map(str, codes))))


def write_fif(path, signals, rate, markers):
    as_raw(signals, rate, markers).save(path, verbose="error")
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
