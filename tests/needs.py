"""What a test needs from outside the repository. Missing, it skips the test, or fails it in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    """A path under ../shared, such as ``shared("data/formats")``."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        missing(f"the test data ../shared/{relative} is not there")
    return path


def program(*names):
    """The full path of the first of these programs that is installed."""
    for name in names:
        if found := shutil.which(name):
            return found
    missing(f"{names[0]} is not installed")
