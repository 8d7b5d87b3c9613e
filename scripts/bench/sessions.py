"""What the benchmarks of whole sessions share. They use the tests' own helpers."""

import sys
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.power import Power
from tests.sessions import click, efr, family, gone, logged, numbers, setup, start, wait_for

__all__ = [
    "Power",
    "click",
    "cpu_s",
    "efr",
    "family",
    "gone",
    "logged",
    "numbers",
    "setup",
    "start",
    "wait_for",
]


def cpu_s(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system
