"""Sessions as a BIDS-EEG data set, through MNE-BIDS."""

import json
import re
import shutil
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError
from stillear.exports import raw
from stillear.text import printable

_README = """Auditory evoked potentials, recorded with Stillear {version}.

A BIDS session is a visit, `task` is the protocol, `acq` is the ear, and a run is an unbroken stretch of EEG.
Each event is one presentation, named by its condition and polarity, at the sample nearest to its trigger.
Every attempt at a step is there. sourcedata/ holds each session's settings, and its microphone's signal.
"""
_SIMULATED = "\nSome or all of these data come from a simulated listener: see `Simulated` in each sidecar.\n"


def check_bids(root: Path) -> None:
    """Raises InputError if the data set could not be written."""
    if find_spec("mne_bids") is None:
        raise InputError(
            'The BIDS export needs MNE-BIDS. In Stillear\'s folder, run `pip install ".[bids]"`.'
        )
    if root.is_dir() and any(root.iterdir()):
        raise InputError(
            f"{root} is not empty, and its runs would be mixed up. Remove it, or choose another --out."
        )


def write_bids(folders: Sequence[SessionFolder], root: Path) -> list[str]:
    """Returns warnings. Writes nothing if no session has any EEG."""
    import mne_bids

    folders = sorted(folders, key=lambda folder: folder.info.started)
    subjects = _labels(folder.info.subject for folder in folders)
    visits = _labels(folder.info.visit for folder in folders)
    tasks = _labels(Path(folder.info.protocol_name).stem for folder in folders)
    runs: Counter[tuple[str, ...]] = Counter()
    warnings = []
    for folder in folders:
        info = folder.info
        subject, visit, task = (
            subjects[info.subject],
            visits[info.visit],
            tasks[Path(info.protocol_name).stem],
        )
        ear = info.ear if info.ear in ("left", "right") else "unknown"
        if not folder.segments("eeg"):
            warnings.append(f"{folder.path} has no EEG, so it is not in the BIDS data set.")
            continue
        codes = {label: code for code, label in raw.labels(folder).items()}
        for _, segment in raw.segments(folder, "eeg"):
            runs[subject, visit, task, ear] += 1
            run = runs[subject, visit, task, ear]
            place = mne_bids.BIDSPath(
                subject=subject, session=visit, task=task, acquisition=ear, run=run, datatype="eeg", root=root
            )
            place = mne_bids.write_raw_bids(
                segment,
                place,
                event_id=codes if len(segment.annotations) else None,
                overwrite=True,
                verbose="error",
            )
            sidecar = place.copy().update(suffix="eeg", extension=".json")
            about = {"SubjectCode": printable(info.subject), "Ear": info.ear, "Simulated": info.simulated}
            mne_bids.update_sidecar_json(sidecar, about, verbose="error")
        _copy_sources(folder, root / "sourcedata" / f"sub-{subject}" / f"ses-{visit}" / f"{task}-{ear}-{run}")
    if runs:
        _describe(root, any(folder.info.simulated for folder in folders))
    return warnings


def _labels(names: Iterable[str]) -> dict[str, str]:
    """BIDS allows letters and digits only. Names that then agree, in any letter case, are numbered apart."""
    labels: dict[str, str] = {}
    taken = set()
    for name in sorted(set(names), key=lambda name: (not name.isalnum(), name)):
        stem = label = re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))[:32] or "x"
        number = 1
        while label.lower() in taken:
            number += 1
            label = f"{stem}x{number}"
        labels[name] = label
        taken.add(label.lower())
    return labels


def _copy_sources(folder: SessionFolder, target: Path) -> None:
    """BIDS-EEG has no place for a microphone. The log stays behind, as it holds the operator's notes."""
    target.mkdir(parents=True, exist_ok=True)
    for path in (folder.path / "session.json", *folder.raw.glob("microphone-*")):
        shutil.copyfile(path, target / path.name)


def _describe(root: Path, simulated: bool) -> None:
    path = root / "dataset_description.json"
    description = json.loads(path.read_text("utf-8-sig"))
    description |= {
        "Name": "Stillear sessions",
        "GeneratedBy": [{"Name": "Stillear", "Version": version("stillear")}],
    }
    path.write_text(json.dumps(description, indent=2) + "\n", "utf-8")
    credits = (root / "README").read_text("utf-8-sig")
    text = _README.format(version=version("stillear")) + _SIMULATED * simulated
    (root / "README").write_text(f"{text}\n{credits}", "utf-8")
