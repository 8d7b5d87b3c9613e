"""Set up, then run ruff, mypy, the import rules and pytest. Arguments go to pytest; `--lint` skips it."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from environment import BIN, ROOT, install

PROJECT = ROOT / "pyproject.toml"


def passes(tool: str, *arguments: str, folder: Path = ROOT, prefix: tuple[str, ...] = ()) -> bool:
    print("$", tool, *arguments, flush=True)
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    command = [*prefix, str(BIN / tool), *arguments]
    return subprocess.call(command, cwd=folder, env={**os.environ, "PATH": path}) == 0


def lint() -> bool:
    results = [passes("ruff", "check", "."), passes("ruff", "format", "--check", ".")]
    # mypy and import-linter cannot follow an editable mapping, so they get the package as it installs.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for package, source in tomllib.loads(PROJECT.read_text())["tool"]["setuptools"][
            "package-dir"
        ].items():
            target = folder.joinpath(*package.split("."))
            shutil.copytree(ROOT / source, target, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(PROJECT, folder)
        results.append(passes("mypy", "-p", "stillear", f"--cache-dir={ROOT / '.mypy_cache'}", folder=folder))
        results.append(passes("lint-imports", "--no-cache", folder=folder))
    return all(results)


def isolation() -> tuple[str, ...]:
    """A command prefix that gives the tests a network with loopback alone, where Linux allows one."""
    prefix = ("unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")
    works = shutil.which("unshare") and subprocess.call([*prefix, "true"], stderr=subprocess.DEVNULL) == 0
    return prefix if works else ()


def main() -> int:
    install("[dev,brainflow,bids,cluster]")
    clean = lint()
    if sys.argv[1:] == ["--lint"]:
        return not clean
    arguments = sys.argv[1:] or ["-n", "2", "--dist", "worksteal"]
    return not (passes("pytest", *arguments, prefix=isolation()) and clean)


if __name__ == "__main__":
    sys.exit(main())
