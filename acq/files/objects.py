"""Data that come from Python, not from a file: arrays, and MNE's objects."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stillear.acq.files.arrays import epochs_of
from stillear.acq.files.export import Export
from stillear.acq.files.mne_objects import export_of, source_of
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import prepared
from stillear.acq.files.source import Source
from stillear.dsp.errors import InputError


def is_object(given: object) -> bool:
    return isinstance(given, np.ndarray | Mapping) or hasattr(given, "ch_names")


def holds_averages(given: object) -> bool:
    return hasattr(given, "nave")


def open_source(name: Path, given: Any, options: AnalyzeOptions) -> Source:
    """Epochs × samples; a mapping like that of an .npz file; or MNE's Raw or Epochs."""
    if hasattr(given, "ch_names"):
        return prepared(source_of(name, given), options)
    if not is_object(given):
        raise InputError(f"A {type(given).__name__} cannot be analysed. Give paths, arrays or MNE's objects.")
    arrays = given if isinstance(given, Mapping) else {"epochs": given}
    return prepared(
        epochs_of(name, {key: np.asarray(each) for key, each in arrays.items()}, options), options
    )


def open_evoked(name: Path, given: Any, options: AnalyzeOptions) -> Export:
    return export_of(name, [given], options)
