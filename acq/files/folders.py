"""Finds the files to analyse in a folder, and in the folders below it."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_args

from stillear.acq.files.readers import Holds, installed_readers, recognised
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import InputError

_NOT_RAW = ("code", "derivatives", "sourcedata", "stimuli")
"""Folders of a BIDS data set."""
_NOTES = re.compile(r"(readme|licen[cs]e|changes|notes)\b|.*_events\.tsv", re.I)


class Found(NamedTuple):
    files: list[Path]
    """All of one kind."""
    others: list[Path]
    """Recordings of other kinds."""


def files_in(folder: Path) -> Found:
    """Of the kinds nearest the top: EEG, or else microphone recordings, averages or DP-grams."""
    readers = installed_readers().found.values()
    by_suffix = {suffix: each.holds for each in readers for suffix in each.suffixes}
    known: dict[Path, Holds] = {}
    named: dict[Path, Holds] = {}
    for path in _walk(folder):
        try:
            reader = recognised(path)
        except InputError:
            reader = None
        if reader and not (reader.wraps and path.suffix.lower() not in by_suffix):
            known[path] = reader.holds
        elif path.suffix.lower() in by_suffix:
            named[path] = by_suffix[path.suffix.lower()]
    # Any text may be a table of averages, or just a note. So it decides the kind only where nothing else can.
    sure = known | {path: holds for path, holds in named.items() if holds != "averages"}
    ranks = [(len(path.parts), get_args(Holds).index(holds), holds) for path, holds in sure.items()]
    kind = min(ranks)[2] if ranks else "averages"
    return Found(
        sorted(path for path, holds in (known | named).items() if holds == kind),
        sorted(path for path, holds in known.items() if holds != kind),
    )


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        bids = "dataset_description.json" in files
        folders[:] = [
            each
            for each in folders
            if not (each.startswith(".") or (bids and each in _NOT_RAW))
            and not SessionFolder.holds_session(Path(parent, each))
        ]
        paths = (Path(parent, each) for each in files if not (each.startswith(".") or _NOTES.match(each)))
        yield from filter(Path.is_file, paths)
