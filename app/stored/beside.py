"""The sessions that lie beside one: the same person's other visits, and the other ear."""

import contextlib
import datetime

from stillear.acq.store.folder import SessionFolder, SessionInfo
from stillear.dsp.errors import InputError


def started(info: SessionInfo) -> float:
    return datetime.datetime.fromisoformat(info.started).timestamp()


def siblings(session: SessionFolder) -> list[SessionFolder]:
    """This person's other sessions, in order. A virtual listener is never set beside a real one."""
    now, folders = session.info, []
    home = session.path.resolve().parent
    # "s01" and "S01" are one person, whose folders differ on some systems.
    homes = [each for each in home.parent.glob("*") if each.name.casefold() == home.name.casefold()] or [home]
    for path in (file.parent for each in homes for file in each.glob("*/session.json")):
        # Another session's damage must not cost this one its profile or its report.
        with contextlib.suppress(InputError, OSError, ValueError):
            then = (folder := SessionFolder(path)).info
            same = (then.subject.casefold(), then.simulated) == (now.subject.casefold(), now.simulated)
            if same and path != session.path.resolve():
                folders.append((started(then), folder))
    return [folder for _, folder in sorted(folders, key=lambda each: each[0])]


def other_ear(session: SessionFolder) -> SessionFolder | None:
    """The session of the same visit that shares this one's report.

    It has the same protocol, or else one that this ear did not have. Where both ears were repeated alike,
    the first goes with the first; otherwise it is the last.
    """
    if paired := session.partner():
        return paired
    now = session.info
    visit = [each for each in siblings(session) if each.info.visit == now.visit and each.info.ear]
    own = [each.info for each in visit if each.info.ear == now.ear]
    others = [
        each
        for each in visit
        if now.ear and each.info.ear != now.ear and (each.info.replay is None) == (now.replay is None)
    ]
    alike = [each for each in others if each.info.protocol_name == now.protocol_name]
    repeats = [each for each in own if each.protocol_name == now.protocol_name]
    if len(alike) == len(repeats) + 1:
        return alike[sum(started(each) < started(now) for each in repeats)]
    had = {each.protocol_name for each in own}
    return next(reversed(alike or [each for each in others if each.info.protocol_name not in had]), None)
