"""The kinds of test, one module each."""

from stillear.dsp.kinds.abr import AbrStep
from stillear.dsp.kinds.efr import EfrStep

AnyStep = EfrStep | AbrStep
