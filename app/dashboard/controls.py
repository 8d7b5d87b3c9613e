"""Turns the operator's keys into commands, and says which keys there are."""

from msgspec.structs import replace
from rich.cells import cell_len

from stillear.acq.ipc.commands import Action, Command
from stillear.dashboard.cells import Block, line
from stillear.dashboard.layout import key_help
from stillear.dashboard.panels import banner
from stillear.dsp.snapshot import Snapshot

LONGEST_NOTE = 1000
_ACTIONS: dict[str, Action] = {" ": "pause", "p": "pause", "s": "skip", "r": "redo", "e": "extend"}
_ANSWERS: dict[str, Action] = {"y": "yes", "n": "no"}


class Question:
    """Lets each question be answered once: a second `y` must not accept a louder level unseen."""

    # The same words, still there this many snapshots after their answer, are a new question.
    _LAG = 10

    def __init__(self) -> None:
        self.open = False
        self._latest = Snapshot()
        self._answered: Snapshot | None = None

    def see(self, snapshot: Snapshot) -> None:
        self._latest, old = snapshot, self._answered
        asking = snapshot.state == "asking"
        if old and (
            not asking or snapshot.message != old.message or snapshot.sequence > old.sequence + self._LAG
        ):
            self._answered = None
        self.open = asking and self._answered is None

    def answer(self, action: Action) -> list[Command]:
        if not self.open:
            return []
        self.open, self._answered = False, self._latest
        return [Command(action)]


class Note:
    """A line editor."""

    def __init__(self) -> None:
        self.before = self.after = ""

    def press(self, key: str) -> None:
        before, after = self.before, self.after
        if len(key) == 1 and len(before + after) < LONGEST_NOTE:
            self.before += key
            return
        self.before, self.after = {
            "backspace": (before[:-1], after),
            "delete": (before, after[1:]),
            "left": (before[:-1], before[-1:] + after),
            "right": (before + after[:1], after[1:]),
            "home": ("", before + after),
            "end": (before + after, ""),
            "word": (before[: before.rstrip().rfind(" ") + 1], after),
            "clear": ("", ""),
        }.get(key, (before, after))

    def lines(self, width: int) -> Block:
        visible = self.before[-width:]
        while visible and cell_len(visible) > width - 9:
            visible = visible[1:]
        return [line(("Note: ", "bold"), visible, (self.after[:1] or " ", "reverse"), self.after[1:])]


class Controls:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._note: Note | None = None
        self._quitting = False
        self._pasting = False
        self._turns = 0

    def press(self, key: str, snapshot: Snapshot) -> list[Command]:
        """`snapshot` is the one that the operator sees."""
        if key in ("paste", "pasted", "escape"):
            self._pasting = key == "paste"
            return [Command("mute")] if key == "escape" else []
        if self._note is not None:
            return self._type(self._note, " " if self._pasting and key in ("enter", "tab") else key)
        if self._pasting:
            return []
        key = key.lower()
        if key == "m":
            return [Command("mute")]
        if self._quitting:
            self._quitting = key not in _ANSWERS
            return [Command("quit", "The operator ended the session.")] if key == "y" else []
        if key == "q":
            self._quitting = True
            return [Command("mute")]
        if snapshot.state == "asking":
            return self._question.answer(_ANSWERS[key]) if key in _ANSWERS else []
        self._turns += key == "tab"
        if key == "n":
            self._note = Note()
        return [Command(_ACTIONS[key])] if key in _ACTIONS else []

    def footer(self, snapshot: Snapshot, width: int) -> Block:
        if self._note is not None:
            return self._note.lines(width) + key_help(
                [("Enter", "save"), ("Ctrl-U", "clear"), ("Esc", "mute")]
            )
        if self._quitting:
            question = "The sound is off. End the session? What was recorded is kept."
            return banner(question, width, "bold grey0 on gold3") + key_help([("y", "end it"), ("n", "stay")])
        if snapshot.state == "asking":
            return key_help([("y", "yes"), ("n", "no"), ("m", "mute"), ("q", "quit")])
        if snapshot.state in ("done", "fault"):
            return []
        pause = "resume" if snapshot.state == "paused" else "pause"
        others = [(action[0], action) for action in ("mute", "skip", "redo", "extend", "note", "quit")]
        return key_help([("space", pause), *others, *[("Tab", "plots")] * (len(snapshot.plots) > 2)])

    def arranged(self, snapshot: Snapshot) -> Snapshot:
        """Tab turns the plots under the first, as a small terminal shows only one of them."""
        first, rest = snapshot.plots[:1], snapshot.plots[1:]
        turns = self._turns % max(len(rest), 1)
        partner = self.arranged(snapshot.partner) if snapshot.partner else None
        return replace(snapshot, plots=first + rest[turns:] + rest[:turns], partner=partner)

    def _type(self, note: Note, key: str) -> list[Command]:
        if key != "enter":
            note.press(key)
            return []
        self._note, text = None, (note.before + note.after).strip()
        return [Command("note", text)] if text else []
