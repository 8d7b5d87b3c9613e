"""Makes the virtual environment that the demo and the tests run in. It needs nothing but Python."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")


def install(extras: str = "") -> None:
    """Install Stillear, editable, unless this `pyproject.toml` is installed already."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"This is Python {sys.version.split()[0]}. Stillear needs 3.11 or newer.")
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()
    stamp = VENV / f"installed-{digest[:16]}"
    if stamp.exists():
        return
    print("Installing into .venv; this takes a few minutes, once.", file=sys.stderr, flush=True)
    # The newest numba and llvmlite have no wheels for Intel Macs, and building them needs LLVM.
    pip = [str(BIN / "python"), "-m", "pip", "install", "--quiet", "--prefer-binary"]
    steps = [[*pip, "--editable", f".{extras}"]]
    if not any(BIN.glob("pip*")):
        steps.insert(0, [sys.executable, "-m", "venv", str(VENV)])
    for step in steps:
        if subprocess.call(step, cwd=ROOT, stdout=sys.stderr):
            sys.exit("The installation failed, as said above. Mend that and run this again.")
    stamp.touch()
