"""Checks on the values of a step. Each raises ValueError with the remedy."""


def within(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise ValueError(f"`{name}` is {value:g}; give a value from {low:g} to {high:g}")


def rising(name: str, pair: tuple[float, float] | None, low: float, high: float) -> None:
    if pair is not None and not low <= pair[0] < pair[1] <= high:
        raise ValueError(
            f"`{name}` is {pair[0]:g}, {pair[1]:g}; give two values from {low:g} to {high:g}, the lower first"
        )
