"""Tells whose each recording of an analysis is, and which of them make one series."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import msgspec

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.records import ear_in
from stillear.dsp.core.origin import Origin
from stillear.dsp.errors import InputError

_EAR = re.compile(r"(?i)(?:^|[ _-])(left|right|l|r)(?:[ _-]?ear)?(?=$|[ _-])")


class Entry(NamedTuple):
    """One recording, with what its file says of it."""

    path: Path
    subject: str | None = None
    ear: str | None = None
    channel: str | None = None
    sitting: str = ""
    frequency_hz: float | None = None
    level_db: float | None = None


class _Key(NamedTuple):
    """Recordings that agree in all of these belong together."""

    folder: str
    subject: str
    ear: str
    channel: str
    file: str
    sitting: str


def sort_out(entries: Sequence[Entry], options: AnalyzeOptions) -> list[tuple[Origin, list[int]]]:
    """Each group, with the places of its entries. `--subject` and `--ear` choose where files name several."""
    folders = _folders({each.path for each in entries})
    named = _ears_in_names(list(folders))
    ears = {path: named[path] or ear for path, (_, ear) in folders.items()}
    pools: dict[_Key, list[int]] = defaultdict(list)
    for place in _chosen(entries, [each.ear or ears[each.path] for each in entries], options):
        each = entries[place]
        ear = each.ear or ears[each.path] or options.ear or ""
        subject = each.subject or _bids_subject(each.path)
        pools[_Key(folders[each.path][0], subject, ear, each.channel or "", "", each.sitting)].append(place)
    groups: dict[_Key, list[int]] = defaultdict(list)
    for key, places in pools.items():
        files = _files([entries[place] for place in places], bool(key.subject))
        for place, file in zip(places, files, strict=True):
            groups[key._replace(file=file)].append(place)
    labels = _labels(list(groups))
    return [
        (
            Origin(
                series=labels[key] or None,
                subject=options.subject
                or key.subject
                or "/".join(filter(None, (key.folder, _EAR.sub("", key.file) if key.ear else key.file)))
                or None,
                ear=key.ear or None,
                channel=key.channel or None,
            ),
            places,
        )
        for key, places in groups.items()
    ]


def with_file(origin: Origin, paths: Sequence[Path]) -> Origin:
    return msgspec.structs.replace(origin, file=str(paths[0] if len({*paths}) == 1 else paths[0].parent))


def short_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name without its suffix, after its folders where another file has that name too."""
    counts, root = Counter(path.stem for path in paths), _root([path.absolute().parent for path in paths])
    return [
        "/".join((*path.absolute().parent.parts[root:], path.stem)) if counts[path.stem] > 1 else path.stem
        for path in paths
    ]


def _root(folders: Sequence[Path]) -> int:
    """How many parts their paths share."""
    return len(
        list(
            takewhile(lambda parts: len({*parts}) == 1, zip(*(each.parts for each in folders), strict=False))
        )
    )


def _folders(paths: set[Path]) -> dict[Path, tuple[str, str | None]]:
    """For each file, its folders below those that all share, and the ear that one of them names."""
    parents = {path: Path(os.path.abspath(path)).parent for path in paths}
    root, found = _root(list(parents.values())), {}
    for path, parent in parents.items():
        own = [
            part
            for part in parent.parts[root:]
            if not re.fullmatch(r"(?i)-?[\d.]+ ?db.*|(left|right|l|r)([ _-]?ear)?|eeg", part)
        ]
        found[path] = "/".join(own), ear_in(*parent.parts[min(root, len(parent.parts) - 1) :])
    return found


def _ears_in_names(paths: Sequence[Path]) -> dict[Path, str | None]:
    """A lone R may stand for rarefaction or a run, so it names an ear only where another file has an L."""
    lettered = {path: (match := _EAR.search(path.stem)) and ear_in(match[1]) for path in paths}
    both = {"left", "right"} <= set(lettered.values())
    return {path: ear_in(path.stem) or (lettered[path] if both else None) for path in paths}


def _bids_subject(path: Path) -> str:
    match = re.match(r"sub-([a-zA-Z0-9]+)_", path.name)
    return match[1] if match else ""


def _chosen(entries: Sequence[Entry], ears: list[str | None], options: AnalyzeOptions) -> list[int]:
    places = list(range(len(entries)))
    subjects = [each.subject or _bids_subject(each.path) for each in entries]
    if options.subject and len(named := sorted({*subjects} - {""})) > 1:
        places = [place for place in places if subjects[place] == options.subject]
        if not places:
            raise InputError(
                f"The files hold several subjects, and no {options.subject!r}. Give one as --subject, "
                f"or leave it out: {', '.join(named[:30])}."
            )
    if options.ear:
        places = [place for place in places if ears[place] in (None, options.ear)]
        if not places:
            raise InputError(f"The files are not of the {options.ear} ear. Check --ear, or leave it out.")
    return places


def _files(entries: Sequence[Entry], one_subject: bool) -> list[str]:
    """What keeps the files of one folder apart. Files with a level or two each make a series together."""
    levels: dict[float | None, dict[Path, set[float]]] = defaultdict(lambda: defaultdict(set))
    for each in entries:
        if each.level_db is not None:
            levels[each.frequency_hz][each.path].add(each.level_db)
    shared = [list(by_file.values()) for by_file in levels.values() if len(by_file) > 1]
    if any(len(held) > 2 for files in shared for held in files):
        paths = list(dict.fromkeys(each.path for each in entries))
        stems = len({path.stem for path in paths}) == len(paths)
        return [each.path.stem if stems else each.path.name for each in entries]
    if not one_subject and any(len(set().union(*files)) < sum(map(len, files)) for files in shared):
        return [
            re.sub(rf"(?i)[ _-]*(?<![\d])0*{each.level_db or 0:g}(?!\d) ?(db)?", "", each.path.stem).strip(
                " _-"
            )
            for each in entries
        ]
    return [""] * len(entries)


def _labels(keys: list[_Key], depth: int = 0) -> dict[_Key, str]:
    """For each key, those of its parts that tell it from the others."""
    if len(keys) == 1:
        return {keys[0]: ""}
    branches = defaultdict(list)
    for key in keys:
        branches[key[depth]].append(key)
    labels = {}
    for value, branch in branches.items():
        part = f"ch{value}" if _Key._fields[depth] == "channel" and value.isdecimal() else value
        for key, rest in _labels(branch, depth + 1).items():
            labels[key] = ":".join(filter(None, (part if len(branches) > 1 else "", rest)))
    return labels
