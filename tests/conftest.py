import compileall
import os
import secrets
import signal
import tempfile
from pathlib import Path

import pytest

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Tests share their simulations with each other, and leave the user's own cache alone.
os.environ.setdefault("STILLEAR_CACHE", str(Path(tempfile.gettempdir()) / "stillear-test-cache"))

# A session is four new processes. Where Python may not store bytecode, each would compile the package again.
for name in ("acq", "app", "configs", "dsp", "model", "profiler"):
    compileall.compile_dir(Path(__file__).parents[1] / name, quiet=2)

# Under nohup or in the background these are ignored, and the programs that tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(scope="session", autouse=True)
def _ledger_of_shared_fixtures(tmp_path_factory):
    os.environ["STILLEAR_LEDGER"] = str(tmp_path_factory.mktemp("ledger"))


@pytest.fixture(autouse=True)
def ledger(tmp_path_factory, monkeypatch):
    """No test's dose reaches the user's own ledger, or another test's."""
    path = tmp_path_factory.getbasetemp() / "ledgers" / secrets.token_hex(4)
    monkeypatch.setenv("STILLEAR_LEDGER", str(path))
    return path
