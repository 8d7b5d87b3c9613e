"""A session that uses nothing new stays readable by the release of format 1."""

import pytest

from stillear.jobs.run import Request, prepare
from stillear.live.front import Operator
from tests.needs import ROOT

RELEASED = set((ROOT / "tests/stored/interface-1.txt").read_text(encoding="utf-8").splitlines())
PLAIN = dict.fromkeys(Request.__struct_fields__) | {"rig": "virtual", "operator": Operator()}


def keys(path, stored):
    if isinstance(stored, list | tuple):
        yield from (key for each in stored for key in keys(path, each))
    elif isinstance(stored, dict) and not path.endswith("audiogram"):
        path += f"[{stored['test']}]" if "test" in stored else ""
        for name in stored.keys() - {"test"}:
            yield f"{path}.{name}"
            yield from keys(f"{path}.{name}", stored[name])


@pytest.mark.parametrize("protocol", ["standard", "abr-threshold", "loudness", "teoae", "dpoae-swept"])
def test_released_settings_are_stored_with_released_keys_alone(protocol, tmp_path):
    info, _ = prepare(Request(**PLAIN | {"protocol": protocol, "listener": "demo", "out": tmp_path}))
    stored = {key for name in ("protocol", "rig", "listener") for key in keys(name, getattr(info, name))}
    assert info.format == 1 and len(stored) > 50 and stored <= RELEASED


@pytest.mark.parametrize(
    "changes", [{"protocol": "rapid"}, {"protocol": "referenced"}, {"listener": "person"}]
)
def test_a_new_key_or_choice_makes_format_2(changes, tmp_path):
    info, _ = prepare(Request(**PLAIN | {"protocol": "quick", "out": tmp_path} | changes))
    assert info.format == 2 and "ears_together" in info.protocol


@pytest.mark.parametrize(
    ("keys", "expected"),
    [("period_ms = 11.5", 2), ("period_ms = 11.5\nwindow_ms = [1, 10]", 1), ("period_ms = 12", 1)],
)
def test_a_value_that_the_release_refuses_makes_format_2(keys, expected, tmp_path):
    protocol = tmp_path / "fast.toml"
    protocol.write_text(f'[[steps]]\nname = "click"\ntest = "abr"\nlevel_db = 60\n{keys}')
    info, _ = prepare(Request(**PLAIN | {"protocol": protocol, "out": tmp_path}))
    assert info.format == expected
