import pytest

from stillear.dashboard.controls import Controls, Question
from stillear.dashboard.keyboard import Decoder, decode, windows_key
from stillear.dashboard.progress_lines import ProgressLines
from tests.app.pictures import BARS, NOISE, RESPONSE, snapshot

RECORDING, ASKING = snapshot(), snapshot(state="asking", message="Louder?")


class Operator:
    def __init__(self):
        self.question = Question()
        self.controls = Controls(self.question)

    def types(self, typed, shown=RECORDING):
        self.question.see(shown)
        commands = [each for key in decode(typed) for each in self.controls.press(key, shown)]
        return [each.text if each.action == "note" else each.action for each in commands]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (" pmsreM", ["pause", "pause", "mute", "skip", "redo", "extend", "mute"]),
        ("yx\x1b[A\x1bOP\x1b[15~", []),
        ("\x1bp", ["mute"]),
        ("q", ["mute"]),
        ("qsmy", ["mute", "mute", "quit"]),
        ("qny", ["mute"]),
        ("nsqueamish\rs", ["squeamish", "skip"]),
        ("nmoved\x1b\r", ["mute", "moved"]),
        ("ncoughx\x7f\x01é \x05 twice\x17once\x1b[D\x1b[3~\r", ["é cough onc"]),
        ("nwrong\x15\r", []),
        ("\x1b[200~sqy\x1b[201~", []),
        ("n\x1b[200~two\nlines\x1b[201~\r", ["two lines"]),
    ],
)
def test_keys(typed, expected):
    assert Operator().types(typed) == expected


NAVIGATION = [
    *(f"\x1b{start}{end}" for start in ("[", "O", "[1;5", "O2") for end in "ABCDEFHPQRS"),
    *(f"\x1b[{number}{end}" for number in (2, 3, 5, 6, 15, 24) for end in ("~", ";2~", "$", "^")),
    *("\x1b[[A", "\x1b[[E", "\x1bOp", "\x1bOr", "\x1bOs", "\x1bOy", "\x1b[Z"),
]


@pytest.mark.parametrize("shown", [snapshot(state="paused"), ASKING], ids=["paused", "asking"])
def test_no_navigation_key_is_a_command_even_if_it_comes_in_two_reads(shown):
    for sequence in NAVIGATION:
        for cut in range(len(sequence)):
            operator, decoder = Operator(), Decoder()
            operator.question.see(shown)
            keys = decoder.feed(sequence[:cut], 1.0) + decoder.feed(sequence[cut:], 1.2)
            commands = [each.action for key in keys for each in operator.controls.press(key, shown)]
            assert commands == ["mute"] * (cut == 1), (sequence, cut)
            assert decoder.feed("m", 1.3) == ["m"]


def test_a_key_after_escape_is_its_own():
    decoder = Decoder()
    assert decoder.feed("\x1b", 1.0) + decoder.feed(" ", 1.1) == ["escape", " "]


def test_on_windows_a_key_without_a_character_is_never_a_letter():
    named = {key for virtual_key in range(256) for key in windows_key(virtual_key, "\0", 0)}
    assert named == {"home", "end", "left", "right", "up", "down", "delete"}
    assert (windows_key(0x20, " ", 0), windows_key(0x20, " ", 2), windows_key(0x51, "@", 9)) == (
        [" "],
        [],
        ["@"],
    )


def test_a_question_takes_one_answer_and_mute_still_works():
    operator = Operator()
    assert operator.types("smyy", ASKING) == ["mute", "yes"]
    assert operator.types("y", snapshot(state="asking", message="Louder?", sequence=1)) == []
    assert operator.types("n", snapshot(state="asking", message="Louder still?", sequence=2)) == ["no"]


def test_the_same_question_can_come_again():
    operator = Operator()
    assert operator.types("y", ASKING) == ["yes"]
    assert operator.types("y", snapshot(state="asking", message="Louder?", sequence=50)) == ["yes"]


def test_a_note_being_typed_does_not_answer_a_question_that_comes_up():
    operator = Operator()
    assert operator.types("nver") + operator.types("y sleepy\r", ASKING) == ["very sleepy"]


def test_tab_brings_a_hidden_plot_forward():
    operator, shown = Operator(), snapshot(plots=[RESPONSE, NOISE, BARS])
    assert operator.types("\t", shown) == []
    assert operator.controls.arranged(shown).plots[:2] == [RESPONSE, BARS]
    (keys,) = operator.controls.footer(shown, 80)
    assert "Tab plots" in keys.plain and keys.cell_len <= 80


def test_plain_lines_tell_only_what_is_new():
    lines = ProgressLines()
    first = "\n".join(lines.update(RECORDING))
    assert "S01, R right ear, standard, SIMULATED" in first and "noise 57.7 nV, target 40 nV" in first
    assert lines.update(RECORDING) == []
    assert lines.update(snapshot(state="asking", message="Louder?", warnings=["Hum."])) == [
        "[2:13] Warning: Hum.",
        "[2:13] Louder? [y/n]",
    ]
