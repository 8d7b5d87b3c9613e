"""An FFR's averages from NEL, the MATLAB program of the Heinz laboratory at Purdue University."""

import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from stillear.acq.files.export import LEAST_SAMPLES, Export
from stillear.acq.files.matlab import check_matlab
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_POSITIVE, _NEGATIVE = "AD_Avg_PO_V", "AD_Avg_NP_V"
_FIRST_VARIABLE = 136


def is_nel(head: Head) -> bool:
    if not head.raw.startswith(b"MATLAB 5"):
        return False
    try:
        fields = zlib.decompressobj().decompress(head.raw[_FIRST_VARIABLE:], 200_000)
    except zlib.error:
        fields = head.raw
    return _POSITIVE.encode() in fields


def _average(name: str, data: dict[str, Any]) -> ExportedAverage:
    stimuli, volts = data["Stimuli"], data["AD_Data"]
    traces = {
        key: np.asarray(each, float) * 1e6 / float(volts["Gain"])
        for key, each in volts.items()
        if key.endswith("_V")
    }
    polarities = np.array([traces[_POSITIVE], traces[_NEGATIVE]])
    mean, noise = polarities.mean(axis=0), traces.get("AD_NF_V")
    if noise is None and "AD_NF_PO_V" in traces:
        # These are twice each polarity's noise, as the averages show above 2.5 kHz, where nothing responds.
        noise = (traces["AD_NF_PO_V"] + traces["AD_NF_NP_V"]) / 4
    rows = mean[None] if noise is None else np.array([mean + noise, mean - noise])
    rate_hz, levels = float(stimuli["RPsamprate_Hz"]), stimuli.get("RunLevels_params", {})
    if not (
        rows.ndim == 2 and mean.size >= LEAST_SAMPLES and np.isfinite(rows).all() and 100 <= rate_hz <= 1e6
    ):
        raise ValueError("its averages or its rate are impossible")
    sweeps = 2 * int(levels.get("nPairs_actual", levels.get("nPairs", 0)))
    gating = stimuli.get("FFR_Gating", stimuli.get("fast", {}))
    return ExportedAverage(
        name=name,
        rate_hz=rate_hz,
        replicates=rows,
        sweeps=(sweeps // len(rows),) * len(rows) if sweeps > 0 else (),
        polarities=polarities,
        sound_ms=float(gating.get("duration_ms", 1000 * mean.size / rate_hz)),
    )


def _open(path: Path, options: AnalyzeOptions) -> Export:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            check_matlab(path)
            average = _average(path.stem, loadmat(path, simplify_cells=True)["data"])
    except Exception as error:  # SciPy meets damage with many kinds of exception.
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path} cannot be read as NEL's FFR ({cause}). Copy or save it again.") from error
    return Export({"": [average]})


READER = Reader(title="NEL FFR (.mat)", holds="averages", sniff=is_nel, open=_open)
