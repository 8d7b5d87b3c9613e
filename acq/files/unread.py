"""Formats that Stillear knows and does not read, so that a refusal can name them."""

import re

_AS_TEXT = "Export its averages as text or CSV."
_AS_EEG = "Export it as BrainVision, EDF or FIF."
_SIGNATURES = (
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file", "Save it again with save(..., '-v7')."),
    (rb"\x89HDF", "an HDF5 file", "Give its epochs from Python, or save them as .npz."),
    (rb"....This is an ANECS", "an ANECS file", _AS_TEXT),
    (rb"(RIFF|RF64).{4,8}CNT ", "an ANT Neuro recording", _AS_EEG),
    (rb"ABF[ 2]", "an Axon recording", _AS_TEXT),
    (rb"GDF \d", "a GDF recording", _AS_EEG),
    (rb"%PDF", "a PDF", _AS_TEXT),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _AS_TEXT),
    (rb"PK\x03\x04.*(xl/|\[Content_Types\]|mimetype)|\xd0\xcf\x11\xe0", "a spreadsheet", "Save it as CSV."),
    (rb"PK\x03\x04", "a ZIP archive", "Unpack it first."),
    (rb".{0,200}<SaData", "an Interacoustics audiogram", "Give it to `stillear run --audiogram`."),
    (rb".{0,200}<EPxx", "an Interacoustics Eclipse export", _AS_TEXT),
    (
        rb"Threshold \(dB SPL\):",
        "an EPL table of picked peaks",
        "Give the file of waveforms that it came from.",
    ),
)
_SUFFIXES = {
    (".tsq", ".tev", ".sev", ".tbk"): ("part of a TDT tank", "Give its epochs from Python, or as .mat."),
    (".awf", ".srf"): ("a TDT BioSig worksheet or session", "Give the .arf file."),
    (".anx",): ("an ANECS file", _AS_TEXT),
    (".avg",): ("a Neuroscan average", _AS_TEXT),
    (".eeg",): ("a Neuroscan file of epochs", "Give the continuous .cnt file."),
    (".cdt", ".dap"): ("a Curry recording", _AS_EEG),
    (".mff", ".raw"): ("an EGI recording", _AS_EEG),
    (".smr", ".smrx"): ("a Spike2 recording", _AS_EEG),
    (".dta", ".dpg"): ("an Otodynamics ILO file", "Export the DP-gram as CSV."),
}


def unread(start: bytes, suffix: str) -> str | None:
    """What a file is and what to do about it, as the end of a sentence."""
    by_content = (rest for pattern, *rest in _SIGNATURES if re.match(pattern, start[:2000], re.S))
    by_name = (rest for suffixes, rest in _SUFFIXES.items() if suffix.lower() in suffixes)
    known = next(by_content, None) or next(by_name, None)
    return f"is {known[0]}, which `analyze` does not read. {known[1]}" if known else None
