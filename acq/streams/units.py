"""Reads the many ways in which streams name their unit."""

import re
import unicodedata

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_NUMBER = r"\d*\.?\d+(?:e[+-]?\d+)?"


def microvolts_per_unit(unit: str) -> float | None:
    """The size of one unit in µV, or None if it is no known voltage.

    It reads "V", "mV", "uV", "µV", "microvolts", a step such as "0.1 uV", and MNE-LSL's power of ten of
    a volt, such as "0" or "-6".
    """
    text = re.sub(r"[\s_()\[\]]", "", unicodedata.normalize("NFKC", unit)).lower()
    if text in ("0", "-3", "-6", "-9"):
        return 10.0 ** (int(text) + 6)
    match = re.fullmatch(rf"({_NUMBER})?\*?([a-zμ]*?)-?(?:v|volts?)", text)
    if not match or match[2] not in _PREFIXES:
        return None
    return float(match[1] or 1) * _PREFIXES[match[2]] or None
