"""The registry of the kinds of test. Ours and those of other packages enter it in the same way."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import msgspec

from stillear.dsp.core.analysis import Analysis, Recording, Stream
from stillear.dsp.core.answer import Answer
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.details import Details
from stillear.dsp.core.methods import plain_methods
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.plugins import Plugins
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction, RecordingResult, Result

Simulate = Callable[[Sound, Stream, float], Floats | None]


class Kind(msgspec.Struct, frozen=True, kw_only=True):
    """One kind of test, under the entry points `stillear.kinds`.

    The entry's name is the `test` of its steps in a protocol, and of its recordings in a result.
    """

    title: str
    """Its responses, in the plural: "Auditory brainstem responses"."""
    step: type[Step] | None = None
    details: type[Details] = Details
    methods: Callable[[Any], list[str]] = plain_methods
    """From its `details`, sentences on how the epochs were processed."""
    conclude: Callable[[Result, Sequence[Recording], Sequence[Correction]], Result] | None = None
    """Adds what its recordings show together, if the result holds any."""
    answers: Callable[[Result], list[Answer]] | None = None
    """Its rows at the top of a report. A recording that none covers shows its verdict and first metrics."""
    for_file: Callable[[str, FileOptions, float, float | None], Analysis | tuple[Analysis, ...]] | None = None
    """The analysis of a recorded EEG, from a name, the options, the period in s and the level in dB.

    It gives several where one marker starts several responses.
    """
    for_microphone: (
        Callable[[str, Floats, float, FileOptions], RecordingResult | list[RecordingResult]] | None
    ) = None
    """What a microphone's recording holds, from a name, the pressure in Pa, its rate and the options.

    It gives a list where the file is a series of levels.
    """
    simulate: Simulate | None = None
    """The virtual listener's response to a sound, in a stream and at a rate. None leaves it to the model.

    It is in µV or Pa, and starts as the sound arrives.
    """


@cache
def installed_kinds() -> Plugins[Kind]:
    return Plugins("stillear.kinds", Kind)


def kind_called(test: str | None) -> Kind | None:
    """None if no installed package has it."""
    return installed_kinds().found.get(test or "")


def step_types() -> list[type[Step]]:
    """Those that a protocol may hold. Each is tagged with its kind's name."""
    return [
        kind.step
        for name, kind in installed_kinds().found.items()
        if kind.step and kind.step.__struct_config__.tag == name
    ]


def file_analysis(
    name: str, options: FileOptions, *, period_s: float, level_db: float | None = None
) -> Analysis:
    """The first of `file_analyses`."""
    return file_analyses(name, options, period_s=period_s, level_db=level_db)[0]


def file_analyses(
    name: str, options: FileOptions, *, period_s: float, level_db: float | None = None
) -> tuple[Analysis, ...]:
    """Without a target every epoch counts, and the caller ends each recording with `finish("end")`."""
    if not 0 < period_s < math.inf:
        raise InputError(f"The markers of {name} are {period_s:g} s apart. Give each sound its own marker.")
    kind = kind_called(options.test)
    if kind is None or kind.for_file is None:
        tests = [test for test, each in installed_kinds().found.items() if each.for_file]
        raise InputError(f"Say which test the recording holds: --test {' or --test '.join(tests)}.")
    found = kind.for_file(name, options, period_s, level_db)
    return tuple(each.revised(options) for each in (found if isinstance(found, tuple) else (found,)))
