"""Every kind of step that a protocol may hold. A new kind adds its step here."""

from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.abr.threshold_step import AbrThresholdStep
from stillear.dsp.kinds.efr.step import EfrStep
from stillear.dsp.kinds.loudness.step import LoudnessStep
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep, SweptDpoaeStep
from stillear.dsp.kinds.oae.teoae_step import TeoaeStep

AnyStep = EfrStep | AbrStep | AbrThresholdStep | DpoaeStep | SweptDpoaeStep | TeoaeStep | LoudnessStep
