"""What to tell the operator about the makers' LSL programs, which are known by their streams' names."""

from typing import NamedTuple


class Vendor(NamedTuple):
    rate: str = ""
    """How to raise the rate."""
    channels: str = ""
    """How to get the trigger channel, and the counter."""


BIOSEMI = Vendor(
    rate="In the BioSemi app, untick resampling; on its box, use speed mode 6 or 7.",
    channels="The BioSemi app sends `Trig1` as a word only with resampling off.",
)
_BY_NAME = {
    "biosemi": BIOSEMI,
    "actichamp": Vendor(
        rate="In the actiCHamp connector, choose 10 kHz or more.",
        channels='In the actiCHamp connector, tick "EEG Channel" for the triggers, and the sample counter.',
    ),
    "brainamp": Vendor(
        rate="A BrainAmp stops at 5000 Hz, which carries an EFR but no ABR.",
        channels="In the BrainAmp connector, switch on the trigger channel. Under 5000 Hz it drops triggers.",
    ),
    "liveamp": Vendor(rate="A LiveAmp stops at 1000 Hz."),
    "eegosports": Vendor(
        channels="The eegoSports app sends no trigger channel. Wire the pulse to an input, or use BrainFlow."
    ),
    "g.usbamp": Vendor(channels="Of g.tec's apps, only g.NEEDaccess sends the triggers within the EEG."),
}


def vendor_of(stream: str) -> Vendor:
    return next((each for name, each in _BY_NAME.items() if stream.lower().startswith(name)), Vendor())
