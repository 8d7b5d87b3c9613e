"""Lists devices and streams, and checks a rig by the code that a session runs before its first sweep."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.rigs.choose import new_run_id, rig_maker
from stillear.acq.rigs.interface import Rig
from stillear.acq.rigs.real.card import Device, devices, release_driver
from stillear.acq.rigs.real.checkup import Check, check_card
from stillear.acq.rigs.real.rig import AmplifierAlone
from stillear.acq.session.check import Checked, check_rate, silent_check
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.tracker import MISFIT, Trouble
from stillear.acq.streams import lsl
from stillear.configs.listener import Listener
from stillear.configs.loader import load_listener, load_protocol, load_rig
from stillear.configs.rig import Lsl, RigConfig
from stillear.dsp.core.analysis import Analysis
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.signal.electrodes import Electrode

PATIENCE_S = 120.0
UNSEEN = (
    'If its program runs, check that `session` in the rig\'s [lsl] is its session id (vendors use "default"),'
    " that `peers` names its computer, and that the firewall lets Python use UDP 16571 and TCP and UDP"
    " 16572-16604."
)


class Diagnosis(msgspec.Struct, kw_only=True):
    format: int = 1
    ok: bool = True
    """Whether no check failed."""
    rig: str | None
    lsl_session: str
    devices: list[Device] = []
    streams: list[lsl.Found] = []
    checks: list[Check] = []
    electrodes: list[Electrode] = []


def doctor(
    rig: str | Path | None = None,
    *,
    protocol: str | Path = "standard",
    listener: str | Path | None = None,
    in_coupler: int | None = None,
) -> Diagnosis:
    """Plays nothing but trigger pulses, unless `in_coupler` is the output of an earphone in its coupler."""
    config = None if rig is None else load_rig(rig)
    if in_coupler is not None and not (config and config.audio and in_coupler in config.audio.sounding):
        raise InputError(f"Output {in_coupler} is no earphone of a real rig. Check --rig and --coupler.")
    analyses = [
        each for condition in load_protocol(protocol, None).conditions() for each in condition.analyses
    ]
    person = Listener() if listener is None else load_listener(listener)
    settings = config.lsl if config else Lsl(session="default")
    found = Diagnosis(rig=None if rig is None else str(rig), lsl_session=settings.session)
    # LSL can be set up only once in a process, and a sound driver can hang.
    ours, theirs = processes.pipe()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as raw, ours:
        examination = _Examination(found, settings, config, analyses, person, in_coupler, Path(raw))
        process = processes.spawn("doctor", examination.report, theirs)
        try:
            outcome = ours.recv() if ours.poll(PATIENCE_S) else None
        except (EOFError, OSError):
            outcome = None
        finally:
            processes.end(process, 1.0)
    if isinstance(outcome, Diagnosis):
        return outcome
    raise outcome or Fault(
        "A driver hung or crashed during the checks. Reconnect the devices, and try again."
    )


class _Examination(msgspec.Struct):
    found: Diagnosis
    settings: Lsl
    rig: RigConfig | None
    analyses: list[Analysis]
    listener: Listener
    in_coupler: int | None
    raw: Path

    def report(self, connection: processes.Pipe) -> None:
        try:
            self._run()
            connection.send(self.found)
        except Exception as error:
            connection.send(processes.explain(error))

    def _run(self) -> None:
        found, rig = self.found, self.rig
        lsl.configure(self.settings)
        found.streams = lsl.visible(0.5)
        try:
            found.devices = devices()
        except Fault as error:
            if not (rig and rig.audio):
                found.checks.append(Check("sound card", "warning", str(error)))
        card_works = not (rig and rig.audio) or self._collect("sound card", check_card(rig, self.in_coupler))
        release_driver()
        if rig:
            if rig.audio and rig.mains_hz is None:
                found.checks.append(Check("mains", "failed", "Set `mains_hz` to 50 or 60 in the rig file."))
            self._collect("streams", self._check_streams(rig, card_works))
            found.checks += self._check_protocol(rig)
        found.ok = all(check.state != "failed" for check in found.checks)

    def _collect(self, name: str, checks: Iterator[Check]) -> bool:
        """Keep these checks, and what cut them short under this name. Returns whether all of them ran."""
        try:
            for check in checks:
                self.found.checks.append(check)
        except (InputError, Fault, Trouble) as error:
            hint = f" {UNSEEN}" if isinstance(error, lsl.Lost) else ""
            text = str(error).replace(", or run `stillear doctor`", "")
            self.found.checks.append(Check(name, "failed", text + hint))
            return False
        return True

    def _check_protocol(self, rig: RigConfig) -> list[Check]:
        texts = [text for each in self.analyses for text in each.cautions(rig.mains_hz)]
        has = {"eeg": rig.eeg, "microphone": rig.audio.microphone if rig.audio else rig.virtual.microphone}
        for stream in sorted({each.stream for each in self.analyses if rig.audio and not has[each.stream]}):
            texts.append(
                f"The protocol needs a stream that this rig lacks ({stream}). Give another --protocol, such"
                " as `evoked`."
            )
        return [Check("protocol", "warning", text) for text in dict.fromkeys(texts)]

    def _what_works(self, rig: RigConfig, card_works: bool) -> Callable[[], Rig] | None:
        """The rig without the parts that have failed. None if that leaves no EEG."""
        if rig.audio is None:
            return rig_maker(rig, "left", self.listener, speed=math.inf)
        looped = card_works and all(check.name != "loop-back" for check in self.found.checks)
        if rig.eeg is None or (rig.eeg.source == "sound-card" and not looped):
            return None
        if not card_works:
            return partial(AmplifierAlone, rig.eeg, new_run_id())
        audio = rig.audio if looped else msgspec.structs.replace(rig.audio, loopback=None, microphone=None)
        return rig_maker(msgspec.structs.replace(rig, audio=audio), "right" if audio.right else "left")

    def _check_streams(self, rig: RigConfig, card_works: bool) -> Iterator[Check]:
        if (make := self._what_works(rig, card_works)) is None:
            return
        with closing(RigLink(make, self.settings, (), self.raw)) as rig_link:
            rig_link.open()
            try:
                checked = _listen(rig_link, rig.mains_hz)
            finally:
                # A wrong rate is the likeliest reason for trouble with the triggers.
                self.found.checks.append(self._check_rate(rig_link))
        self.found.electrodes = checked.electrodes
        yield from _verdicts(checked, card_works)

    def _check_rate(self, rig_link: RigLink) -> Check:
        eeg = rig_link.writers["eeg"]
        if wrong_rate := rig_link.wrong_rate("eeg"):
            return Check("rate", "failed", wrong_rate)
        try:
            check_rate(eeg, self.analyses)
        except InputError as error:
            return Check("rate", "failed", str(error))
        return Check("rate", "ok", f"The EEG runs at {eeg.layout.rate_hz:g} Hz, which carries the protocol.")


def _listen(rig_link: RigLink, mains_hz: float | None, tries: int = 3) -> Checked:
    """The session's own check, again after a glitch. One that no driver reported spoils the pulses."""
    try:
        checked = silent_check(rig_link, rig_link.writers, mains_hz)
        if tries == 1 or not rig_link.opened.live or not any(MISFIT in each for each in checked.problems):
            return checked
    except Trouble as trouble:
        if trouble.kind != "glitch" or tries == 1 or not rig_link.opened.live:
            raise
    return _listen(rig_link, mains_hz, tries - 1)


def _verdicts(checked: Checked, pulsed: bool) -> Iterator[Check]:
    advice = {each.advice for each in checked.electrodes}
    triggers = " ".join(problem for problem in checked.problems if problem not in advice)
    if not pulsed:
        yield Check("triggers", "warning", "They cannot be checked until the sound card works.")
    else:
        yield Check("triggers", "failed" if triggers else "ok", triggers or "The test pulses came on time.")
    scaled = [each for each in checked.electrodes if each.problem in ("volts", "scale")]
    if scaled:
        yield Check("units", "failed", scaled[0].advice)
    elif any(not each.fatal for each in checked.electrodes):
        yield Check("units", "ok", "The EEG is of a plausible size.")
    for each in checked.electrodes:
        if each.problem is None:
            yield Check("electrode", "ok", f"{each.name} is quiet.")
        elif each not in scaled:
            yield Check("electrode", "failed" if each.fatal else "warning", each.advice)
