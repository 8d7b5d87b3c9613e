"""Keeps linear algebra to one thread. Our matrices are small, and more threads only wait for each other."""

import functools
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def limit_new_threads() -> None:
    """For libraries that are not loaded yet, here and in child processes, unless the user has chosen."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")


def single_threaded(job: Callable[P, T]) -> Callable[P, T]:
    """For a job that runs in the caller's process, whose own setting comes back afterwards."""

    @functools.wraps(job)
    def limited(*arguments: P.args, **options: P.kwargs) -> T:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "blas"):
            return job(*arguments, **options)

    return limited
