"""A probe's responses in cavities, and perhaps in an ear or a coupler, as NumPy or MATLAB arrays."""

import io
from pathlib import Path

import numpy as np

from stillear.acq.files.arrays import load_arrays
from stillear.configs import typed
from stillear.dsp.core.arrays import Complexes
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.cavities import Cavities

_NAMES = {
    "freq_hz": ("frequency_hz", "frequencies_hz", "freq"),
    "cavity_response": ("cavity_responses", "CavRespH"),
    "load_response": ("ear_response", "EarRespH"),
    "diameter_mm": (),
    "diameter_cm": ("CavDiam",),
    "temperature_c": ("CavTemp",),
}


def read_cavities(
    path: Path, diameter_mm: float | None, temperature_c: float | None
) -> tuple[Cavities, Complexes | None]:
    """The cavities and the load, in units of 20 µPa. A diameter or a temperature overrules the file's."""
    try:
        arrays = {typed.name(key): np.squeeze(each) for key, each in load_arrays(path).items()}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None
    except Exception as error:
        raise InputError(f"{path} is no sound .npz or .mat file ({error}). Save it again.") from None
    found = {
        role: arrays[key]
        for role, others in _NAMES.items()
        for key in map(typed.name, (*others, role))
        if key in arrays and arrays[key].dtype.kind in "fiuc"
    }
    if "freq_hz" not in found or "cavity_response" not in found:
        raise InputError(f"{path} lacks `freq_hz` or `cavity_response`. Save it with both.")
    frequency, responses, load = found["freq_hz"].real, found["cavity_response"], found.get("load_response")
    responses = responses if responses.shape[:1] == frequency.shape else responses.T
    if responses.ndim != 2 or responses.shape[:1] != frequency.shape or responses.dtype.kind != "c":
        raise InputError(
            f"In {path}, `cavity_response` must be complex, with a row for each of `freq_hz` and a column for"
            " each cavity. Save it so."
        )
    if load is not None and (load.shape != frequency.shape or load.dtype.kind != "c"):
        raise InputError(f"In {path}, `load_response` must be complex, and as long as `freq_hz`. Save it so.")
    single = {role: float(each.real) for role, each in found.items() if each.ndim == 0}
    if diameter_mm is None:
        diameter_mm = single.get("diameter_mm") or 10 * single.get("diameter_cm", 0)
    if temperature_c is None:
        temperature_c = single.get("temperature_c")
    if not diameter_mm or temperature_c is None:
        raise InputError(f"{path} does not describe its cavities. Give --diameter-mm and --temperature-c.")
    return Cavities(frequency.astype(float), responses.astype(complex), diameter_mm, temperature_c), load


def cavities_file(cavities: Cavities) -> bytes:
    """An .npz file that `read_cavities` reads."""
    np.savez(
        content := io.BytesIO(),
        freq_hz=cavities.frequency_hz,
        cavity_response=cavities.responses,
        diameter_mm=cavities.diameter_mm,
        temperature_c=cavities.temperature_c,
    )
    return content.getvalue()
