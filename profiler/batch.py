"""Many simulations: on every core or a Dask cluster, each saved as it ends so that a run can resume."""

import hashlib
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

import msgspec

from stillear.dsp.errors import Fault, InputError
from stillear.model.cache import MODEL_VERSION
from stillear.profiler.simulation import Predictions, Run, simulate

_CONNECT_S = 10
_WORKERS_S = 60


class _Saved(msgspec.Struct):
    key: str
    predictions: Predictions


def simulate_all(
    runs: Iterable[Run],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    progress: Callable[[str], None] | None = None,
) -> dict[Run, Predictions]:
    """Simulate each run once, in ``jobs`` processes (default: one a core) or on a Dask ``scheduler``."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more, or leave it out to use every core.")
    release = version("stillear") + MODEL_VERSION
    keys = {run: hashlib.sha256((release + repr(run)).encode()).hexdigest() for run in runs}
    saved = _read(checkpoint) if checkpoint else {}
    done = {run: saved[key] for run, key in keys.items() if key in saved}
    # The longest go first, so that no core is left alone with one at the end.
    left = sorted((run for run in keys if run not in done), key=lambda run: -run.condition.period_s)
    if progress and done:
        progress(f"Resuming: {len(done)} of {len(keys)} simulations are done.")
    if not left:
        return done
    if progress:
        progress(f"Simulations to run: {len(left)}.")
    with closing(_on_cluster(left, scheduler) if scheduler else _on_cores(left, jobs)) as results:
        for index, predictions in results:
            done[left[index]] = predictions
            if checkpoint:
                with checkpoint.open("ab") as file:
                    # The line starts afresh, in case the last was torn.
                    file.write(b"\n" + msgspec.json.encode(_Saved(keys[left[index]], predictions)))
            if progress:
                progress(f"Simulated {len(done)} of {len(keys)}.")
    return done


def _read(checkpoint: Path) -> dict[str, Predictions]:
    saved = {}
    for line in checkpoint.read_bytes().splitlines() if checkpoint.exists() else ():
        with suppress(msgspec.DecodeError):
            entry = msgspec.json.decode(line, type=_Saved)
            saved[entry.key] = entry.predictions
    return saved


def _numbered(index: int, run: Run) -> tuple[int, Predictions]:
    return index, simulate(run)


def _on_cores(runs: Sequence[Run], jobs: int | None) -> Generator[tuple[int, Predictions], None, None]:
    from joblib import Parallel, cpu_count, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(
            min(jobs or cpu_count(), len(runs)), return_as="generator_unordered", batch_size=1
        )
        yield from parallel(delayed(_numbered)(index, run) for index, run in enumerate(runs))


def _on_cluster(runs: Sequence[Run], scheduler: str) -> Generator[tuple[int, Predictions], None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError(
            '--scheduler needs Dask. In the source folder, run: pip install ".[cluster]"'
        ) from error
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and give its "
            "address as tcp://HOST:PORT."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except TimeoutError as error:
            raise Fault(
                f"The scheduler has no workers. Start some with `dask worker {scheduler}`."
            ) from error
        futures = [client.submit(_numbered, index, run, pure=False) for index, run in enumerate(runs)]
        for future in as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except InputError:
                raise
            except Exception as error:
                raise Fault(
                    f"A simulation failed on the cluster ({type(error).__name__}: {error}). Check that every "
                    "worker has this version of Stillear, then run the command again to resume."
                ) from error
            yield result
