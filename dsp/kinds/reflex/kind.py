"""The reflex, as the registry knows it."""

from stillear.dsp.core.kinds import Kind
from stillear.dsp.kinds.reflex.analysis import reflex_methods
from stillear.dsp.kinds.reflex.answers import reflex_answers
from stillear.dsp.kinds.reflex.details import ReflexDetails
from stillear.dsp.kinds.reflex.file import reflex_in
from stillear.dsp.kinds.reflex.findings import with_reflex
from stillear.dsp.kinds.reflex.step import ReflexStep

REFLEX = Kind(
    title="Wideband middle-ear reflexes",
    step=ReflexStep,
    details=ReflexDetails,
    methods=reflex_methods,
    conclude=with_reflex,
    answers=reflex_answers,
    for_microphone=reflex_in,
)
