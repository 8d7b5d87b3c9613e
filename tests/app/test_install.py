"""The package as it ships."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.needs import ROOT
from tests.sessions import efr, setup

FOLDERS = {
    "app": "",
    "acq": "acq",
    "configs": "configs",
    "dsp": "dsp",
    "model": "model",
    "profiler": "profiler",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the wheel in it. Dependencies are borrowed, as the tests have no network."""
    folder = tmp_path_factory.mktemp("installed")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder / "source")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "./source"], cwd=folder, check=True)
    venv.create(folder / "venv")
    paths = sysconfig.get_paths("venv", {"base": folder / "venv", "platbase": folder / "venv"})
    packages = Path(paths["purelib"])
    subprocess.run([*pip, "install", "--no-deps", "--target", packages, *folder.glob("*.whl")], check=True)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"]) / "python", packages / "stillear"


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


def test_the_wheel_holds_every_file(installed):
    wanted = {Path(inside) / path for name, inside in FOLDERS.items() for path in files(ROOT / name)}
    assert files(installed[1]) == wanted


def test_it_runs_read_only_beside_a_model_py(installed, tmp_path):
    python, package = installed
    (tmp_path / "model.py").write_text("raise SystemExit('the wrong model')")
    arguments = setup(tmp_path, efr())
    program = "import stillear.cli as c, sys; assert sys.prefix in c.__file__; c.main()"
    words = ["run", arguments["protocol"], "--listener=demo", "--speed=max", "--json"]
    # Root ignores permissions, but nobody can write in a cache folder that is a file.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        if folder.name != "__pycache__":
            shutil.rmtree(folder / "__pycache__", ignore_errors=True)
            (folder / "__pycache__").touch()
    environment = os.environ | {"STILLEAR_CACHE": str(tmp_path / "cache"), "XDG_CACHE_HOME": str(tmp_path)}
    done = subprocess.run([python, "-c", program, *words], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["profile"]["best"]
    assert (tmp_path / result["session"] / "report.html").exists()


def test_help_imports_nothing_slow():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "stillear", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"scipy", "numba", "mne", "sklearn"}


def test_a_sessions_processes_start_without_scipys_filters_or_the_compiler():
    modules = ("jobs.run", "acq.session.recorder", "acq.rigs.virtual.rig", "profiler.listener")
    program = "".join(f"import stillear.{each}; " for each in modules) + "import sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert not {"scipy.signal", "numba", "mne", "sklearn"} & set(done.stdout.split())


def test_every_public_name_can_be_imported():
    import stillear

    assert [getattr(stillear, name).__name__ for name in stillear.__all__] == stillear.__all__
