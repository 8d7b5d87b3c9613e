"""Puts Windows' Python and Stillear's dependencies into .wine, for the tests in tests/windows.

It needs Wine and micromamba, on x86-64 Linux.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib

from environment import BIN, ROOT, install

HOME = ROOT / ".wine"
# Wine 8 cannot load a newer pydantic_core, which typer brings.
PINNED = ["pydantic==2.7.1"]


def main() -> None:
    needed = [*tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"], *PINNED]
    stamp = HOME / f"installed-{hashlib.sha256(repr(needed).encode()).hexdigest()[:16]}"
    if stamp.exists():
        return
    if absent := [name for name in ("wine", "micromamba") if not shutil.which(name)]:
        sys.exit(f"{absent[0]} is not installed. Install it, and run this again.")
    if not (BIN / "uv").exists():
        install("[dev,brainflow,bids,cluster]")
    shutil.rmtree(HOME, ignore_errors=True)
    python = HOME / "python"
    conda = "create --yes --quiet --platform win-64 --channel conda-forge python=3.11 --prefix"
    subprocess.run(["micromamba", *conda.split(), python], check=True)
    # Unlike pip, uv reads the dependencies' conditions as Windows would.
    wheels = "pip install --quiet --native-tls --python-platform x86_64-pc-windows-msvc --python-version 3.11"
    target = ["--python", BIN / "python", "--compile-bytecode", "--target", python / "Lib/site-packages"]
    subprocess.run([BIN / "uv", *wheels.split(), *target, *needed], check=True)
    wine = os.environ | {"WINEPREFIX": str(HOME / "prefix"), "WINEDEBUG": "-all"}
    subprocess.run(["wine", "wineboot", "--init"], env=wine, check=True)
    subprocess.run(["wine", "winecfg", "-v", "win10"], env=wine, check=True)
    subprocess.run(["wineserver", "--wait"], env=wine, check=True)
    stamp.touch()


if __name__ == "__main__":
    main()
