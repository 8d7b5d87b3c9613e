"""Lets several commands take one group of options."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def option_group(name: str, parse: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator that gives a command `parse`'s options. What that returns is its parameter `name`."""
    shared = inspect.signature(parse).parameters

    def decorate(command: Command) -> Command:
        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]

        @functools.wraps(command)
        def wrapped(**values: Any) -> None:
            parsed = parse(**{option: values.pop(option) for option in shared})
            command(**values, **{name: parsed})

        wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapped

    return decorate
