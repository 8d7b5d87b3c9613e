"""`stillear setup`."""

import re
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit, say
from stillear.dsp.errors import InputError


def command(
    file: Annotated[Path, typer.Argument(help="The rig file to write.")] = Path("my-rig.toml"),
    peer: Annotated[
        list[str] | None, typer.Option(metavar="HOST", help="Another computer to look for streams on.")
    ] = None,
    lsl_session: Annotated[str, typer.Option(help="The amplifier program's LSL session id.")] = "default",
    as_json: Json = False,
) -> None:
    """Write a rig file by asking. It lists the cards and streams, and finds the trigger by pulsing it."""
    from stillear.configs.rig import Lsl
    from stillear.jobs.setup import setup

    rig = setup(file, _Terminal(), Lsl(lsl_session, tuple(peer or ())))
    steps = (f'  stillear {name} --rig "{file}"' for name in ("calibrate", "doctor"))
    emit(
        {"format": 1, "file": str(file), "rig": rig},
        as_json,
        lambda: "\n".join([f"Wrote {file}. Next:", *steps]),
    )


class _Terminal:
    def tell(self, text: str) -> None:
        say("\n".join(textwrap.fill(each, 79) for each in text.splitlines()))

    def _answer(self, question: str) -> str:
        print(f"{question} ", end="", file=sys.stderr, flush=True)
        if not (answer := sys.stdin.readline()):
            raise InputError("\nThe answers ended early, so no file was written. Run it again in a terminal.")
        return answer.strip()

    def agree(self, question: str) -> bool:
        while (answer := self._answer(f"{question} [y/n]").lower()) not in ("y", "yes", "n", "no"):
            say("Type y or n.")
        return answer.startswith("y")

    def choose(self, question: str, options: Sequence[str]) -> int:
        say(f"\n{question}:")
        for number, option in enumerate(options, 1):
            say(f"{number:3}  {option}")
        while True:
            answer = self._answer("Which?").casefold()
            if answer.isdecimal() and 1 <= int(answer) <= len(options):
                return int(answer) - 1
            named = [n for n, option in enumerate(options) if answer and option.casefold().startswith(answer)]
            if len(named) == 1:
                return named[0]
            say(f"Type a number from 1 to {len(options)}, or how one line begins.")

    def name(self, question: str, names: Sequence[str], usual: str | None, optional: bool) -> str:
        known = ({"none": ""} if optional else {}) | {each.casefold(): each for each in names}
        while True:
            answer = self._answer(f"{question} [{usual}]:" if usual else f"{question}:") or usual or ""
            if answer in names:
                return answer
            if answer.casefold() in known:
                return known[answer.casefold()]
            say(f"Type one of the free channels' names{', or none' * optional}.")

    def channels(self, question: str, highest: int, counts: range) -> tuple[int, ...]:
        while True:
            answer = self._answer(f"{question} (1-{highest}{', or none' * (0 in counts)}):").lower()
            words = [] if answer == "none" else re.split(r"[\s,]+", answer)
            if len(words) in counts and all(each.isdecimal() and 1 <= int(each) <= highest for each in words):
                return tuple(map(int, words))
            say(f"Type {'one or two numbers' if 2 in counts else 'a number'} from 1 to {highest}.")

    def number(self, question: str, low: float, high: float) -> float:
        from stillear.configs.typed import number

        while True:
            answer = self._answer(f"{question}:")
            try:
                return number(answer, low=low, high=high)
            except ValueError as error:
                say(f"{answer!r} {error}.")
