"""Every kind of step that a protocol may hold. A new kind adds its step here."""

from stillear.dsp.kinds.abr import AbrStep
from stillear.dsp.kinds.abr_threshold import AbrThresholdStep
from stillear.dsp.kinds.dpoae import DpoaeStep, SweptDpoaeStep
from stillear.dsp.kinds.efr_step import EfrStep
from stillear.dsp.kinds.loudness import LoudnessStep
from stillear.dsp.kinds.teoae import TeoaeStep

AnyStep = EfrStep | AbrStep | AbrThresholdStep | DpoaeStep | SweptDpoaeStep | TeoaeStep | LoudnessStep
