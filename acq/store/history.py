"""What earlier sessions in the same output folder mean for a new one."""

import contextlib
import datetime
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import msgspec

from stillear.acq.safety.dose import Dose
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder, SessionInfo, folder_name
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.distortion import distortion_levels


def _readable(out: Path, pattern: str) -> Iterator[SessionFolder]:
    for path in out.glob(f"{pattern}/session.json"):
        try:
            folder = SessionFolder(path.parent)
        except (InputError, OSError):
            continue
        yield folder


def logged_doses(out: Path, new: SessionInfo) -> dict[str, Dose]:
    """The dose that the ears of this session's listener have had since midnight, by each session's start."""
    midnight = datetime.datetime.combine(datetime.date.today(), datetime.time()).timestamp()
    # "s01" and "S01" are one person, whose folders differ on some systems.
    homes = [each for each in out.glob("*") if each.name.casefold() == folder_name(new.subject).casefold()]
    totals: dict[str, Dose] = defaultdict(Dose)
    for folder in (folder for home in homes for folder in _readable(home, "*")):
        info = folder.info
        if (info.subject.casefold(), info.simulated) != (new.subject.casefold(), new.simulated):
            continue
        if folder.log.exists() and folder.log.stat().st_mtime >= midnight:
            with contextlib.suppress(events.Damaged):
                for event in folder.events():
                    if isinstance(event, events.Scheduled) and event.time >= midnight:
                        given = Dose(event.dose_percent, event.other_dose_percent)
                        totals[info.started] += given if info.ear == new.ear else given.swapped()
    return dict(totals)


def rig_distortion(out: Path, info: SessionInfo) -> dict[str, float]:
    """What this rig's sound card and probe gave in a coupler, in dB SPL. A later run overrules an earlier."""

    def setup(session: SessionInfo) -> bytes:
        # Format 1 leaves out the keys that came later.
        audio = {key: value for key, value in (session.rig.get("audio") or {}).items() if value}
        return msgspec.json.encode([session.rig_name, session.simulated, audio])

    def has_control(session: SessionInfo) -> bool:
        return any(step.get("control") for step in (session.protocol or {}).get("steps", ()))

    runs = [
        each for each in _readable(out, "*/*") if has_control(each.info) and setup(each.info) == setup(info)
    ]
    levels: dict[str, float] = {}
    for folder in sorted(runs, key=lambda each: each.info.started):
        with contextlib.suppress(InputError, OSError):
            levels |= distortion_levels(folder.read_result())
    return levels
