"""Turns the operator's keys into commands, and says which keys there are."""

import re

from msgspec.structs import replace

from stillear.acq.ipc.commands import Action, Command
from stillear.dashboard.cells import GOOD, WARN, Block, wrapped
from stillear.dashboard.cursor import MOVES, Cursor, recordings
from stillear.dashboard.layout import View, key_help, shows_set_up
from stillear.dashboard.prompts import Confirmation, NextStep, Note, Number, Prompt, in_hand
from stillear.dsp.snapshot import Snapshot
from stillear.views.status import by_ear, offer
from stillear.views.words import number

KEYS = [
    ("m, Esc", "mute at once"),
    ("space", "pause, or go on"),
    ("s", "skip this step"),
    ("r", "redo this step"),
    ("e", "extend this step"),
    ("n", "write a note"),
    ("q", "end the session"),
    ("t", "change the noise target"),
    ("c", "change the cap on trials"),
    ("l", "add or repeat a level"),
    ("g", "choose the next step"),
    ("v", "electrodes, or plots"),
    ("Tab", "turn the smaller plots"),
    ("z", "enlarge each plot in turn"),
    ("← →", "open and move the cursor"),
    ("↑ ↓", "cursor to the next, last peak"),
    (", .", "cursor to another recording"),
    ("1-5 0", "pick that wave (0: SP) here"),
    ("x", "close the cursor"),
    ("?", "show or hide these keys"),
]
_ACTIONS: dict[str, Action] = {" ": "pause", "p": "pause", "e": "extend"}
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


class Controls:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._prompt: Prompt | None = None
        self._cursor: Cursor | None = None
        self._pasting = self._helping = False
        self._turns = 0
        self._zoom: int | None = None
        self._set_up: tuple[bool, bool] | None = None
        """Whether the operator wants the set-up view, and whether it would have shown by itself then."""

    def press(self, key: str, snapshot: Snapshot) -> list[Command]:
        """`snapshot` is the one that the operator sees."""
        if key in ("paste", "pasted", "escape"):
            self._pasting = key == "paste"
            return [Command("mute")] if key == "escape" else []
        if isinstance(self._prompt, Note):
            return self._answer(" " if self._pasting and key in ("enter", "tab") else key, snapshot)
        if self._pasting:
            return []
        key = key.lower()
        if key == "m":
            return [Command("mute")]
        if key == "q":
            question = "The sound is off. End the session? What was recorded is kept."
            self._prompt = Confirmation(
                question, "end it", Command("quit", "The operator ended the session.")
            )
            return [Command("mute")]
        if self._prompt:
            return self._answer(key, snapshot)
        self._helping = key == "?" and not self._helping
        if snapshot.state == "asking" and key in _ANSWERS:
            return self._question.answer(_ANSWERS[key])
        if snapshot.state == "asking" and key in (*_ACTIONS, "s", "r"):
            return []
        self._prompt = _prompt_for(key, snapshot)
        return [Command(_ACTIONS[key])] if key in _ACTIONS else self._look(key, snapshot)

    def _answer(self, key: str, snapshot: Snapshot) -> list[Command]:
        assert self._prompt is not None
        if (commands := self._prompt.press(key, snapshot)) is not None:
            self._prompt = None
        return commands or []

    def _look(self, key: str, snapshot: Snapshot) -> list[Command]:
        """The keys that change only what is shown, but for a pick."""
        if key not in ("v", "z", "tab", "x"):
            if self._cursor:
                return self._cursor.press(key, snapshot)
            if key in MOVES and recordings(snapshot):
                self._cursor = Cursor(snapshot)
                return self._cursor.show()
            return []
        had_cursor, self._cursor = self._cursor, None
        if key != "x":
            self._set_up = key == "v" and not self.view(snapshot).set_up, shows_set_up(snapshot)
        self._turns += key == "tab"
        zoom = 0 if self._zoom is None else self._zoom + 1
        self._zoom = zoom if key == "z" and zoom < max(len(each.plots) for each in snapshot.ears()) else None
        return [Command("show")] if had_cursor else []

    def view(self, snapshot: Snapshot) -> View:
        usual = shows_set_up(snapshot)
        if self._set_up and self._set_up[1] != usual:
            self._set_up = None
        if snapshot.state in ("done", "fault"):
            self._cursor = self._zoom = self._set_up = None
        set_up = self._set_up[0] if self._set_up else usual
        return View(set_up, self._zoom, self._cursor, KEYS if self._helping else ())

    def footer(self, snapshot: Snapshot, width: int) -> Block:
        if self._prompt:
            return self._prompt.lines(width)
        if snapshot.state in ("done", "fault"):
            return []
        offers = by_ear({each.ear: offer(each) for each in snapshot.ears()})
        news = wrapped(snapshot.reply, width, WARN if snapshot.reply.startswith("Not") else GOOD, most=3)
        news = news or [each for text in offers[:1] for each in wrapped(f"{text} Press t.", width, WARN)]
        keys = [("space", "resume" if snapshot.state == "paused" else "pause"), ("m", "mute")]
        if snapshot.state == "asking":
            keys = [("y", "yes"), ("n", "no"), ("m", "mute"), ("q", "quit")]
        elif self._cursor:
            keys += [
                ("1-5", "pick"),
                (", .", "recording"),
                ("x", "close"),
                ("← →", "move"),
                ("↑ ↓", "peak"),
            ]
        else:
            keys += [("q", "quit"), *[("Tab", "plots")] * (len(snapshot.plots) > 2)]
            keys += [(each[0], each) for each in ("note", "skip", "redo", "extend", "level", "target", "cap")]
        while keys[1:] and key_help([*keys, ("?", "keys")])[0].cell_len > width:
            keys.pop()
        reading = self._cursor.reading(snapshot) if self._cursor else []
        return news + reading + key_help([*keys, ("?", "keys")])

    def arranged(self, snapshot: Snapshot) -> Snapshot:
        """Tab turns the plots under the first, as a small terminal shows only one of them."""
        first, rest = snapshot.plots[:1], snapshot.plots[1:]
        turns = self._turns % max(len(rest), 1)
        partner = self.arranged(snapshot.partner) if snapshot.partner else None
        return replace(snapshot, plots=first + rest[turns:] + rest[:turns], partner=partner)


def _prompt_for(key: str, snapshot: Snapshot) -> Prompt | None:
    if key == "n":
        return Note()
    if not (step := in_hand(snapshot)):
        return None
    running = (each for each in snapshot.ears() if any(s.state == "running" for s in each.steps))
    ears = list(running) or [snapshot]
    now, both = ears[0].current, " in both ears" * (len(ears) > 1)
    match key:
        case "s":
            return Confirmation(f"Skip {step}{both}?", "skip it", Command("skip"), step)
        case "r":
            heard = any(each.current and each.current.trials + each.current.rejected for each in ears)
            question = f"Start {step if heard else 'the step that has just ended'} again{both}?"
            return Confirmation(f"{question} Every attempt is kept.", "redo it", Command("redo"), step)
        case "t":
            offered = max((each.offer.target for each in ears if each.offer), default=None)
            unit, was = (now.noise_unit, now.target) if now else ("nV", None)
            question = f"Target of {step}{both}, in {unit}" + f" (now {number(was)})" * (was is not None)
            return Number(question, "target", step, f"{offered:g}" if offered else "")
        case "c":
            was = now.cap if now else None
            return Number(f"Cap of {step}{both}, in trials" + f" (now {was})" * bool(was), "cap", step)
        case "l":
            scale = re.search(r"dB [A-Za-z]+", now.stimulus) if now else None
            where = " in both ears" * bool(snapshot.partner)
            return Number(f"Add {step}'s sound{where} at, in {scale[0] if scale else 'dB'}", "level", step)
        case "g" if others := [each for each in ears[0].steps if each.state != "running"]:
            return NextStep(others)
    return None
