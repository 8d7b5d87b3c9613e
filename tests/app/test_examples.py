"""The manual's example protocols, which must all run on the virtual rig."""

import re
import shlex
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.io import wavfile

import stillear
from stillear.acq.store.folder import SessionFolder
from stillear.configs.loader import load_protocol
from tests.sessions import numbers

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"```toml\n(# example: (\S+)\.toml\n(?:# run with: (.*)\n)?(?s:.*?))```")
SHORT = {"cap_trials": 20, "least_trials": 20, "cap_s": 3}


def sittings():
    """The examples that can share a session, as a session is slow to start."""
    found = defaultdict(dict)
    for page in sorted(DOCS.glob("*.md")):
        for text, name, options in BLOCK.findall(page.read_text(encoding="utf-8")):
            species = {step.get("species", "human") for step in tomllib.loads(text)["steps"]}
            found[" ".join([*species, options]).strip()][name] = text
    return found


@pytest.mark.parametrize("sitting", sittings())
def test_each_example_runs_and_its_session_needs_no_other_file(sitting, tmp_path):
    steps, made = [], {}
    for name, text in sittings()[sitting].items():
        for step in tomllib.loads(text)["steps"]:
            if "wav" in step:
                time = np.arange(round((0.002 if step["test"] == "abr" else 0.1) * 44100)) / 44100
                wave = np.sin(2 * np.pi * 500 * time) * np.hanning(len(time))
                wavfile.write(tmp_path / step["wav"], 44100, (20_000 * wave).astype(np.int16))
                made[step["wav"]] = (tmp_path / step["wav"]).read_bytes()
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        loaded = load_protocol(tmp_path / "example.toml", None).steps
        for step, own in zip(tomllib.loads(text)["steps"], loaded, strict=True):
            short = {key: value for key, value in SHORT.items() if hasattr(own, key)}
            steps.append(step | short | {"name": f"{name}-{step['name']}"})
    (tmp_path / "all.toml").write_text(tomli_w.dumps({"steps": steps}), encoding="utf-8")
    words = shlex.split(sitting)[1:]
    options = {key.removeprefix("--"): value for key, value in zip(words[::2], words[1::2], strict=True)}

    result = stillear.run(
        tmp_path / "all.toml", out=tmp_path / "out", speed="max", seed=1, yes=True, **options
    )

    assert result.complete
    for step in steps:
        assert any(each.name.startswith(step["name"]) and each.trials for each in result.recordings), step
    for name, content in made.items():
        (tmp_path / name).unlink()
        assert [each.read_bytes() for each in Path(result.session).glob(f"sounds/*/{name}")] == [content]
    if made:
        assert SessionFolder(result.session).info.format == 2
        assert numbers(stillear.analyze(result.session)) == numbers(result)
