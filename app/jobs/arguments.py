"""Checks on what people type to start a session."""

import math

from stillear.dsp.errors import InputError

LONGEST_CODE = 200


def checked_speed(speed: float | str | None) -> float:
    """A multiple of real time; infinity for "max"."""
    if speed is None:
        return 1.0
    text = str(speed).strip().lower()
    try:
        value = math.inf if text == "max" else float(text.removesuffix("x").replace(",", "."))
    except ValueError:
        value = math.nan
    if not value >= 0.01:
        raise InputError(
            f"The speed is {speed!r}. Give a multiple of real time from 0.01, such as 10, or max."
        )
    return value


def checked_seed(seed: int) -> int:
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed is {seed}. Give a whole number from 0.")
    return seed


def checked_code(text: str, what: str) -> str:
    # Bytes that the system could not decode would not go into JSON.
    text = text.strip().encode(errors="replace").decode()
    if not 0 < len(text) <= LONGEST_CODE:
        raise InputError(f"The {what}'s code is empty or too long. Give 1 to {LONGEST_CODE} characters.")
    return text
