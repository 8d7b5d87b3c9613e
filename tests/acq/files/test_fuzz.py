"""scripts/bench/fuzz_readers.py does this at length, and measures the time and the memory."""

import pytest

from scripts.bench.fuzz_readers import outcome, samples, spoilt


@pytest.mark.parametrize("name", ["a.arf", "a.npz", "a.npy", "a.mat", "a.xdf", "a.set"])
def test_a_cut_file_is_never_read_in_silence_and_damage_crashes_nothing(tmp_path, name):
    path = next(each for each in samples(tmp_path) if each.name == name)
    assert outcome(path) == "read"
    for cut, raw in spoilt(path.read_bytes(), 60):
        path.write_bytes(raw)
        assert outcome(path) != "read" or not cut


def test_a_fif_file_whose_tags_run_in_a_circle_is_refused(tmp_path):
    path = next(each for each in samples(tmp_path) if each.suffix == ".fif")
    raw = bytearray(path.read_bytes())
    raw[48:52] = (36).to_bytes(4, "big")  # The second tag points at itself.
    path.write_bytes(raw)
    assert outcome(path) == "refused"
