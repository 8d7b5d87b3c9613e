"""The kinds of test, one module each."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stillear.dsp.kinds.steps import AnyStep as AnyStep


def __getattr__(name: str) -> object:
    # On demand: the kinds are built on modules that import `kinds.base`, which would otherwise be a cycle.
    if name != "AnyStep":
        raise AttributeError(name)
    from stillear.dsp.kinds.steps import AnyStep

    return AnyStep
