"""Reading and writing the .npz files that hold ears, sounds and responses."""

import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError

# A damaged header can pass for encryption, an unknown compression, bad syntax or an absurd size.
_DAMAGE = (
    ValueError, EOFError, RuntimeError, SyntaxError, MemoryError, TokenError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


def read_arrays(path: Path, *names: str) -> dict[str, NDArray[Any]]:
    """Those of the named arrays that the file holds. Pickles are never loaded."""
    try:
        with open(path, "rb") as file:
            stored = np.load(file, allow_pickle=False)
            if isinstance(stored, np.ndarray):
                raise ValueError("a single array")
            return {name: np.asarray(stored[name]) for name in names if name in stored}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is not an .npz file of plain arrays. Write it again with numpy.savez."
        ) from error


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write the file whole or not at all, so that no reader meets half of it. Raises OSError."""
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with open(partial, "wb") as file:
            np.savez(file, **arrays)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def real_numbers(values: ArrayLike, name: str) -> Floats:
    """The values as doubles, once it is clear that they are real and finite."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} holds values of type {array.dtype}. Give real numbers.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite values. Give finite numbers.")
    return array.astype(float, copy=False)
