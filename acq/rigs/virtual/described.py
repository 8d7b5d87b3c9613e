"""Responses that a kind of test describes by itself, where the model has no answer."""

from stillear.acq.rigs.interface import Cue
from stillear.dsp.core.analysis import Stream
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.kinds import kind_called


def simulated(cue: Cue, stream: Stream, rate_hz: float) -> Floats | None:
    """In µV or Pa, from the sound's arrival. None leaves it to the model."""
    for kind in filter(None, map(kind_called, cue.tests)):
        if kind.simulate and (response := kind.simulate(cue.sound, stream, rate_hz)) is not None:
            return response
    return None
