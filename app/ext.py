"""The names that another package builds on, to add a kind of test or a reader of files.

They keep working in later releases, as the rest of the public API does. docs/extending.md shows their use.
"""

from stillear.acq.files.export import Export
from stillear.acq.files.readers import Head, Reader
from stillear.acq.files.source import Pressure, Source
from stillear.dsp.core.analysis import Analysis, Recording, ReferenceSide, Stream, StreamInfo
from stillear.dsp.core.answer import Answer
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.details import Details
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.kinds import Kind
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import PeSpl, Spl
from stillear.dsp.core.sound import Sound, amplitude_pa
from stillear.dsp.core.step import Step
from stillear.dsp.core.train import LockedTo, Periodic, Poisson, Train
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage
from stillear.dsp.kinds.evoked.details import EvokedDetails, evoked_methods
from stillear.dsp.kinds.evoked.step import EvokedStep
from stillear.dsp.kinds.evoked.waveform import WaveformAnalysis
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, Result
from stillear.dsp.signal.stimuli import Click, ModulatedTone, ToneBurst
from stillear.dsp.snapshot import Progress

__all__ = [
    "Analysis", "Answer", "Click", "Condition", "Details", "Epoch", "EvokedDetails", "EvokedStep", "Export",
    "ExportedAverage", "Floats", "Head", "InputError", "Kind", "LockedTo", "Metric", "ModulatedTone", "PeSpl",
    "Periodic", "Plot", "Poisson", "Pressure", "Progress", "Reader", "Recording", "RecordingResult",
    "ReferenceSide", "Result", "Sound", "Source", "Spl", "Step", "Stream", "StreamInfo", "ToneBurst", "Trace",
    "Train", "WaveformAnalysis", "amplitude_pa", "evoked_methods", "within",
]  # fmt: skip
