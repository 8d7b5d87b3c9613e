"""Loudness growth, as the registry knows it. Its recordings are ABRs and emissions."""

from stillear.dsp.core.kinds import Kind
from stillear.dsp.kinds.loudness.step import LoudnessStep

LOUDNESS = Kind(title="Responses to tone bursts", step=LoudnessStep)
