import os
import signal
import tempfile
from pathlib import Path

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Tests share their simulations with each other, and leave the user's own cache alone.
os.environ.setdefault("STILLEAR_CACHE", str(Path(tempfile.gettempdir()) / "stillear-test-cache"))

# Under nohup or in the background these are ignored, and the programs that tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
