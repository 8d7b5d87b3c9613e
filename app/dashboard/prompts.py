"""What the dashboard asks the operator in its last lines."""

from abc import ABC, abstractmethod

from rich.cells import cell_len

from stillear.acq.ipc.commands import Action, Command
from stillear.dashboard.cells import DIM, Block, line
from stillear.dashboard.layout import key_help
from stillear.dashboard.panels import banner
from stillear.dsp.snapshot import Snapshot, StepStatus

LONGEST_NOTE = 1000
_ASKING = "bold grey0 on gold3"


def in_hand(snapshot: Snapshot) -> str:
    """The step that is running in either ear, or else the next."""
    steps = [
        step
        for state in ("running", "waiting")
        for ear in snapshot.ears()
        for step in ear.steps
        if step.state == state
    ]
    return steps[0].name if steps else ""


class Prompt(ABC):
    @abstractmethod
    def press(self, key: str, snapshot: Snapshot) -> list[Command] | None:
        """None while it stays open."""

    @abstractmethod
    def lines(self, width: int) -> Block: ...


class Note(Prompt):
    """A line editor."""

    def __init__(self) -> None:
        self.before = self.after = ""

    def press(self, key: str, snapshot: Snapshot) -> list[Command] | None:
        before, after = self.before, self.after
        if key == "enter":
            return [Command("note", text)] if (text := (before + after).strip()) else []
        if len(key) == 1 and len(before + after) < LONGEST_NOTE:
            self.before += key
            return None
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
        return None

    def lines(self, width: int) -> Block:
        visible = self.before[-width:]
        while visible and cell_len(visible) > width - 9:
            visible = visible[1:]
        typed = line(("Note: ", "bold"), visible, (self.after[:1] or " ", "reverse"), self.after[1:])
        return [typed, *key_help([("Enter", "save"), ("Ctrl-U", "clear"), ("Esc", "mute")])]


class Confirmation(Prompt):
    """`step`, if given, must still be in hand at the yes: the next one is not what the operator meant."""

    def __init__(self, question: str, verb: str, command: Command, step: str | None = None) -> None:
        self._question, self._verb, self._command, self._step = question, verb, command, step

    def press(self, key: str, snapshot: Snapshot) -> list[Command] | None:
        if key == "y":
            return [self._command] * (self._step in (None, in_hand(snapshot)))
        return [] if key == "n" else None

    def lines(self, width: int) -> Block:
        return banner(self._question, width, _ASKING) + key_help([("y", self._verb), ("n", "go back")])


class Number(Prompt):
    """The recorder reads and checks what is typed. The first figure replaces a suggestion."""

    def __init__(self, question: str, action: Action, step: str, suggestion: str = "") -> None:
        self._question, self._action, self._step = question, action, step
        self._typed, self._suggested = suggestion, True

    def press(self, key: str, snapshot: Snapshot) -> list[Command] | None:
        if key == "enter":
            return [Command(self._action, self._typed, self._step)] if self._typed else []
        if key == "x":
            return []
        if key in ("backspace", "clear"):
            self._typed, self._suggested = self._typed[:-1] * (key == "backspace"), False
        elif len(key) == 1 and len(self._typed) < 12:
            self._typed, self._suggested = self._typed * (not self._suggested) + key, False
        return None

    def lines(self, width: int) -> Block:
        typed = line((f"{self._question}: ", "bold"), self._typed, (" ", "reverse"))
        return [typed, *key_help([("Enter", "apply"), ("x", "go back"), ("m", "mute")])]


class NextStep(Prompt):
    """Those that wait come first. Choosing one that has ended records it again."""

    def __init__(self, steps: list[StepStatus]) -> None:
        self._steps, self._at = sorted(steps, key=lambda each: each.state != "waiting"), 0

    def press(self, key: str, snapshot: Snapshot) -> list[Command] | None:
        if key in ("enter", "x"):
            return [Command("next", self._steps[self._at].name)] * (key == "enter")
        self._at = (self._at + {"down": 1, "right": 1, "up": -1, "left": -1}.get(key, 0)) % len(self._steps)
        return None

    def lines(self, width: int) -> Block:
        step = self._steps[self._at]
        again = "" if step.state == "waiting" else f", {step.state}: it would be recorded again"
        place = f"  {self._at + 1} of {len(self._steps)}{again}"
        chosen = line(("Next step: ", "bold"), (f" {step.name} ", "reverse"), (place, DIM))
        return [chosen, *key_help([("↑ ↓", "choose"), ("Enter", "apply"), ("x", "go back"), ("m", "mute")])]
