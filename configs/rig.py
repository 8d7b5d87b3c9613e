"""The schema of a rig file."""

from typing import Literal

from stillear.configs.table import Table
from stillear.configs.virtual import Virtual
from stillear.dsp.core.hearing import ReferenceLevels
from stillear.dsp.core.limits import within
from stillear.dsp.core.roles import with_roles
from stillear.dsp.core.scales import PeSpl, Spl
from stillear.dsp.core.species import Species


class Onsets(Table, frozen=True):
    """Where a stream shows the start of each presentation."""

    source: Literal["trigger", "copy", "clock", "timestamps"] = "trigger"
    """A trigger word, an analogue copy of the pulse or the stimulus, or marks on the sound card's clock."""
    channel: str = "Trigger"
    mask: int = 0xFFFF
    style: Literal["level", "change"] = "level"
    """Whether the word holds its level, or is -1 except on a change."""

    def __post_init__(self) -> None:
        within("mask", self.mask, 1, 2**32 - 1)


class Board(Table, frozen=True):
    """How BrainFlow reaches an amplifier."""

    id: int | str
    """BrainFlow's number or name for the board, such as "ANT_NEURO_EE_225_BOARD"."""
    commands: tuple[str, ...] = ()
    """Sent to the board before it starts."""
    connection: dict[str, int | str] = {}
    """Fields of BrainFlowInputParams, such as `serial_port`."""
    trigger_row: int | None = None
    """The row of BrainFlow's data that holds the onsets. None: the first of its other channels."""


class Eeg(Table, frozen=True):
    source: Literal["virtual", "lsl", "brainflow", "sound-card"] = "virtual"
    rate_hz: float | None = None
    vertex: str | tuple[str, ...] = "Cz"
    """Several channels are combined into one."""
    left: str | None = "A1"
    right: str | None = "A2"
    """A side is empty if it is the hardware reference."""
    onsets: Onsets = Onsets()
    stream: str | None = None
    """The LSL stream's name. None: the only one of type EEG."""
    unit: str | None = None
    """Overrides the unit that the amplifier declares."""
    counter: str | None = None
    """The LSL channel that counts samples, by which a loss can be proven."""
    counter_wrap: int | None = None
    delay_ms: float = 0.0
    """How long after the trigger channel the amplifier's filters deliver the EEG."""
    board: Board | None = None
    inputs: dict[str, int] = {}
    """For a sound card, its input by channel name."""
    full_scale_uv: float | None = None
    """For a sound card, the voltage at the electrodes that fills its range."""

    def __post_init__(self) -> None:
        within("rate_hz", self.rate_hz, 100, 400_000)
        within("counter_wrap", self.counter_wrap, 2, 2**32)
        within("delay_ms", self.delay_ms, -20, 20)
        names = list(self.vertices.values())
        if not names or not all(names) or len(set(names)) < len(names):
            raise ValueError('`vertex` must name each of its channels once, such as ["Cz", "Fz"]')
        if {self.left, self.right} & set(names):
            raise ValueError("`vertex` is also a reference, which would cancel it; name another channel")
        if self.source == "brainflow" and self.board is None:
            raise ValueError("it names no BrainFlow board; add [eeg.board] with an `id`")
        if self.source == "sound-card":
            if self.full_scale_uv is None:
                raise ValueError("the preamplifier's gain is unknown; give `full_scale_uv` in [eeg]")
            within("full_scale_uv", self.full_scale_uv, 1, 1e7)
            for name in self.electrodes.values():
                if name not in self.inputs:
                    raise ValueError(
                        f'{name} has no input; add it to `inputs` in [eeg], or set its side to ""'
                    )

    @property
    def vertices(self) -> dict[str, str]:
        return with_roles("vertex", (self.vertex,) if isinstance(self.vertex, str) else self.vertex)

    @property
    def electrodes(self) -> dict[str, str]:
        """Channel names by role, without a side that is the hardware reference."""
        roles = {**self.vertices, "left": self.left, "right": self.right}
        return {role: name for role, name in roles.items() if name}


class Audio(Table, frozen=True):
    """The sound card. Channels count from 1, as on its case."""

    device: str
    """Its name, or a part that no other device has."""
    trigger: int
    """The output that carries a pulse with each presentation."""
    left: tuple[int, ...] = ()
    right: tuple[int, ...] = ()
    """The outputs of the one or two earphones that play into each ear when it is tested."""
    probe: tuple[int, ...] = ()
    """A probe's own one or two outputs. Whatever needs the microphone then plays through them."""
    input_device: str | None = None
    """Where the system lists the same card's inputs under another name."""
    host_api: str | None = None
    rate_hz: int = 48000
    block: int = 1024
    trigger_level: float = 0.5
    """The pulse's height, as a share of full scale."""
    masker: int | None = None
    """The output for the other ear's noise. None: that ear's first earphone."""
    microphone: int | None = None
    loopback: int | None = None
    """The input that is wired to the trigger output."""

    def __post_init__(self) -> None:
        within("rate_hz", self.rate_hz, 32000, 192000)
        # Longer buffers would keep sounding for too long after a stop.
        within("block", self.block, 256, self.rate_hz // 15)
        within("trigger_level", self.trigger_level, 0.01, 1)
        for channel in (*self.sounding, self.trigger, self.microphone, self.loopback):
            within("a channel", channel, 1, 64)
        if not self.left and not self.right:
            raise ValueError("it has no earphone; give `left` or `right` in [audio], such as [1]")
        if any(len(side) > 2 or len(set(side)) < len(side) for side in (self.left, self.right)):
            raise ValueError("an ear takes one earphone or two different ones; change `left` or `right`")
        if len(self.probe) > 2 or len(set(self.probe)) < len(self.probe):
            raise ValueError("`probe` takes one output or two different ones; change it")
        if set(self.probe) & {*self.left, *self.right, self.masker}:
            raise ValueError(
                "`probe` shares an output with an earphone; give it its own, or leave it out if the probe is"
                " the earphone"
            )
        if self.probe and self.microphone is None:
            raise ValueError("`probe` would never play without a microphone; give `microphone` in [audio]")
        if self.trigger in self.sounding:
            raise ValueError(f"output {self.trigger} would play the trigger into an ear; give it its own")
        if self.microphone is not None and self.loopback is None:
            raise ValueError("a microphone cannot be timed without `loopback`; wire the trigger to an input")

    @property
    def sounding(self) -> tuple[int, ...]:
        """Every output that leads to an ear."""
        masker = () if self.masker is None else (self.masker,)
        return tuple(sorted({*self.left, *self.right, *self.probe, *masker}))

    def earphones(self, ear: str, probed: bool = False) -> tuple[int, ...]:
        """`probed` says that the probe's microphone listens in this ear."""
        if probed and self.probe:
            return self.probe
        return self.left if ear == "left" else self.right

    def masker_for(self, ear: str) -> int | None:
        """The output that masks the other ear while this one is tested."""
        others = self.right if ear == "left" else self.left
        channel = self.masker or next(iter(others), None)
        return None if channel in self.earphones(ear) else channel


class Lsl(Table, frozen=True):
    session: str = "stillear"
    """Streams see each other only within one session id. Vendor apps use "default"."""
    peers: tuple[str, ...] = ()
    """Other computers to look for streams on. Without any, nothing leaves this one."""


VIRTUAL_RATE_HZ = 48000


class RigConfig(Table, frozen=True):
    description: str = ""
    kind: Literal["virtual", "real"] = "virtual"
    mains_hz: Literal[50, 60] | None = None
    max_transient_db: PeSpl = 105.0
    max_sustained_db: Spl = 85.0
    masker_db: Spl | None = None
    """White noise in the other ear, in dB SPL rms. None: no masking."""
    crossing_db: float = 65.0
    """How much weaker the sound is when it reaches the other ear: 65 for inserts, 40 for headphones."""
    calibration: str | None = None
    """The file that `stillear calibrate` writes."""
    norms: str | None = None
    """A file of this rig's gains, fitted to the lab's own normal listeners."""
    emission_mapping_file: str | None = None
    """This rig's DPOAE levels against the model's, as `stillear mapping` writes them."""
    reference_levels: ReferenceLevels = ReferenceLevels()
    lsl: Lsl = Lsl()
    audio: Audio | None = None
    eeg: Eeg | None = None
    virtual: Virtual = Virtual()
    species: Species | None = None
    """The only one that it may play to. None: the protocol says."""

    def __post_init__(self) -> None:
        within("max_transient_db", self.max_transient_db, 0, 125)
        within("max_sustained_db", self.max_sustained_db, 0, 105)
        within("crossing_db", self.crossing_db, 0, 100)
        within("masker_db", self.masker_db, 0, self.max_sustained_db)
        source = self.eeg.source if self.eeg else None
        if self.kind == "virtual":
            if self.audio or source not in (None, "virtual"):
                raise ValueError('it names hardware but is virtual; set `kind = "real"`')
            return
        if self.audio is None:
            raise ValueError("a real rig needs a sound card; add an [audio] table")
        if source == "virtual":
            raise ValueError('its amplifier is virtual; set `source` to "lsl", "brainflow" or "sound-card"')
        inputs = [each for each in (self.audio.microphone, self.audio.loopback) if each is not None]
        if self.eeg and source == "sound-card":
            if self.audio.loopback is None:
                raise ValueError(
                    "the card's EEG cannot be timed without `loopback`; wire the trigger to an input"
                )
            inputs += self.eeg.inputs.values()
        elif self.eeg and self.eeg.onsets.source == "clock":
            raise ValueError('the amplifier does not share the sound card\'s clock; use "trigger" or "copy"')
        for channel in inputs:
            within("an input", channel, 1, 64)
            if inputs.count(channel) > 1:
                raise ValueError(f"input {channel} is used twice; give each signal its own")

    @property
    def audio_rate_hz(self) -> int:
        return self.audio.rate_hz if self.audio else self.virtual.rate_hz or VIRTUAL_RATE_HZ
