"""A result depends on the samples alone, not on the pieces in which they come or are read."""

import math
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from scripts.bench.known_responses import abr_condition, efr_condition
from scripts.bench.troubles import TROUBLES, Scene
from stillear.acq.store.raw import SegmentReader, SegmentWriter
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.signal.epochs import Montage, add_epoch, nearest
from stillear.dsp.signal.onsets import make_detector
from stillear.jobs import analyze_eeg

CASES = st.tuples(
    st.sampled_from(["abr", "efr"]),
    st.sampled_from(["dead lead", "flat channel", "clipping", "hum, no jitter"]),
)
QUICK = settings(max_examples=10, deadline=None, derandomize=True)


@cache
def scene(test, trouble):
    trials, regular = 120 if test == "abr" else 24, TROUBLES[trouble].regular
    made = Scene(test, "bursty", np.random.default_rng(3), regular, trials)
    TROUBLES[trouble].spoil(made)
    return made


def streamed(made, sizes, watch):
    """As a session does it: to disk, through the trigger's detector, and back from disk as epochs."""
    condition = abr_condition(period_ms=1000 * made.period_s) if made.test == "abr" else efr_condition()
    recording = condition.analyses[0].start(StreamInfo(rate_hz=made.rate), np.random.default_rng(0))
    rows = np.column_stack([made.uv, 0 * made.uv]).astype(np.float32)
    rows[made.onsets[:, None] + np.arange(4), 1] = 1
    ends = np.cumsum(np.resize(sizes, len(sizes) * (len(rows) // sum(sizes))))
    detector, onsets, done, stored = make_detector("trigger", rate_hz=made.rate), [], 0, 0
    with tempfile.TemporaryDirectory() as folder:
        writer = SegmentWriter(Path(folder), "eeg", made.rate, ["Cz", "Trigger"], ["µV", "n/a"])
        reader = SegmentReader(Path(folder), "eeg", writer.number, 2)
        for number, chunk in enumerate(np.split(rows, ends)):
            if len(chunk):
                writer.append(chunk)
            stored += len(chunk)
            onsets += detector.feed(chunk[:, 1])
            while done < len(onsets) and math.floor(onsets[done]) + recording.span[1] <= stored:
                neighbours = nearest(made.onsets.tolist(), made.onsets[done])
                add_epoch(recording, reader.read, Montage((0,)), onsets[done], (-1) ** done, neighbours)
                done += 1
            if watch and number % watch == 0:
                recording.progress()
        writer.close()
        reader.close()
    assert done == made.trials
    recording.finish("end")
    return recording.result()


@cache
def in_one_piece(case):
    return streamed(scene(*case), [10**9], 0)


@QUICK
@given(CASES, st.lists(st.integers(0, 3) | st.integers(0, 20_000), max_size=8), st.integers(0, 9))
def test_a_stream_in_any_chunks_and_watched_at_any_moments(case, sizes, watch):
    assert streamed(scene(*case), [*sizes, 300], watch) == in_one_piece(case)


@QUICK
@given(CASES, st.integers(0, 100_000))
def test_a_file_read_in_blocks_of_any_length(case, samples):
    with tempfile.TemporaryDirectory() as folder:
        usual = scene(*case).analyzed(Path(folder))
        with mock.patch.object(analyze_eeg, "_BLOCK_SAMPLES", samples):
            assert scene(*case).analyzed(Path(folder)) == usual
