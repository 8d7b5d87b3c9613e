"""The day's noise dose of each ear, across all of a computer user's runs and output folders.

Each run has a file in the ledger, whose last line says what it has given, and a lock that shows that it is
alive. A live run counts with the most that it may give, so that runs at once cannot pass the limit together.
A simulated run has the same in a temporary folder, and counts only against runs with the same `out`.
"""

import contextlib
import datetime
import hashlib
import os
import secrets
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from stillear.acq.safety import dose
from stillear.acq.safety.dose import Dose
from stillear.acq.store.folder import SessionInfo
from stillear.acq.store.history import logged_doses
from stillear.acq.store.locks import lock
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import Fault, InputError

KEPT_DAYS = 7
_PATIENCE_S = 10.0


class _Entry(msgspec.Struct, frozen=True, kw_only=True):
    subject: str
    ear: str | None
    started: str
    """That of its session, by which it is matched with the session's own log."""
    out: str | None
    """Only for a simulated run."""
    most: Dose = Dose()
    given: Dose = Dose()


def ledger_folder(simulated: bool = False) -> Path:
    if simulated:
        user = hashlib.sha256(os.fsencode(os.path.expanduser("~"))).hexdigest()[:8]
        return Path(tempfile.gettempdir()) / f"stillear-simulated-{user}"
    if chosen := os.environ.get("STILLEAR_LEDGER"):
        return Path(chosen)
    if sys.platform == "win32":
        home = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        home = "~/Library/Application Support"
    else:
        home = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
    return Path(os.path.expanduser(home)) / "stillear" / "dose"


class Account:
    """One run's place in the ledger. It can be sent to the process that plays the sound."""

    def __init__(self, out: Path, info: SessionInfo) -> None:
        self._entry = _Entry(
            subject=info.subject.casefold(),
            ear=info.ear,
            started=info.started,
            out=str(out.resolve()) if info.simulated else None,
        )
        self._path = ledger_folder(info.simulated).absolute() / f"{secrets.token_hex(8)}.jsonl"
        # These also hold what another computer, or an earlier release, has recorded there.
        self._logged = logged_doses(out, info)
        with self._locked(InputError):
            self.earlier = self._others()
            """What each ear has had today before this run, with all that other live runs may give."""

    @contextlib.contextmanager
    def claimed(self, conditions: Iterable[Condition], rig: RigConfig) -> Iterator[None]:
        """Set aside the most that these conditions may give. Raises InputError if the day has no room."""
        with contextlib.ExitStack() as alive:
            with self._locked(InputError):
                self.earlier = self._others()
                _, most = dose.check_dose(conditions, rig, self.earlier)
                alive.enter_context(lock(self._path.with_suffix(".lock")))
                self._write(most=most)
            yield
        with contextlib.suppress(Fault), self._locked(Fault):
            self._others()  # It clears away what no longer counts.

    def claim_instead(self, conditions: Iterable[Condition], rig: RigConfig, trial: bool = False) -> None:
        """For a run whose remaining conditions have changed. Raises InputError if the day has no room."""
        with self._locked(InputError):
            self.earlier = self._others()
            _, most = dose.check_dose(conditions, rig, self.earlier + self._entry.given)
            if not trial:
                self._write(most=self._entry.given + most)

    def charge(self, more: Dose) -> None:
        """Enter sound that is about to play. Raises Fault if it would take an ear over the day's limit."""
        given, most = self._entry.given + more, self._entry.most
        with self._locked(Fault):
            # After a redo or an extension, a run may need more than it had set aside.
            if given.test > most.test or given.other > most.other:
                self.earlier = self._others()
            if side := dose.over_limit(self.earlier + self._entry.given, more):
                ear = "This ear" if side == "test" else "The other ear"
                raise Fault(
                    f"{ear} has had {dose.LIMIT_PERCENT:g}% of a day's noise dose. Go on another day."
                )
            self._write(given=given)

    @contextlib.contextmanager
    def _locked(self, failure: type[Exception]) -> Iterator[None]:
        folder = self._path.parent
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with lock(folder / ".lock", _PATIENCE_S) as taken:
                if not taken:
                    raise failure(f"Another run keeps the dose ledger ({folder}) locked. End that run.")
                yield
        except OSError as error:
            raise failure(
                f"Cannot keep the dose ledger in {folder}: {error.strerror}. Nothing plays without it. Make"
                " that folder writable, and free some space on its disk."
            ) from None

    def _write(self, **changes: Dose) -> None:
        self._entry = msgspec.structs.replace(self._entry, **changes)
        with self._path.open("ab") as file:
            file.write(msgspec.json.encode(self._entry) + b"\n")
            if self._entry.out is None:
                file.flush()
                os.fsync(file.fileno())

    def _others(self) -> Dose:
        own, unspent = self._entry, Dose()
        given: dict[str, Dose] = defaultdict(Dose)
        for path, entry, alive in _todays(self._path.parent):
            if path != self._path and (entry.subject, entry.out) == (own.subject, own.out):
                spent, most = (x if entry.ear == own.ear else x.swapped() for x in (entry.given, entry.most))
                given[entry.started] += spent
                if alive:
                    unspent += most.at_least(spent) - spent
        for started, logged in self._logged.items():
            given[started] = given[started].at_least(logged)
        return sum(given.values(), unspent)


def _todays(folder: Path) -> Iterator[tuple[Path, _Entry, bool]]:
    """Each run that is alive or has played today, and whether it is alive. Stale files are removed."""
    for path in list(folder.glob("*.jsonl")):
        with lock(path.with_suffix(".lock")) as ended:
            pass
        days = (datetime.date.today() - datetime.date.fromtimestamp(path.stat().st_mtime)).days
        entry = _last_entry(path)
        if ended:
            path.with_suffix(".lock").unlink()
        if ended and (days > KEPT_DAYS or (entry and entry.out)):
            path.unlink()
        elif entry and (days <= 0 or not ended):
            yield path, entry, not ended


def _last_entry(path: Path) -> _Entry | None:
    """A power cut may have torn the last line."""
    for line in reversed(path.read_bytes().splitlines()):
        with contextlib.suppress(msgspec.DecodeError, UnicodeError):
            return msgspec.json.decode(line, type=_Entry)
    return None
