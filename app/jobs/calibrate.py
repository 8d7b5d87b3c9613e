"""Calibrates a rig, one part at a time. Each part is saved as soon as it is measured."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from stillear.acq.files.cavities import cavities_file
from stillear.acq.rigs.real import measure
from stillear.acq.rigs.real.card import Card
from stillear.acq.rigs.real.loop import GAIN_TOLERANCE_DB, measure_loop
from stillear.acq.safety.drive import covered_hz, eardrum_db
from stillear.acq.safety.plausible import earphone_doubt, microphone_doubt
from stillear.acq.store.raw import replace_file
from stillear.configs.calibration import (
    Calibration,
    CavitySource,
    Coupler,
    Earphone,
    Microphone,
    calibration_path,
    calibration_text,
)
from stillear.configs.loader import load_rig, shipped
from stillear.configs.settings import read_settings
from stillear.configs.tables import check_scale, read_table
from stillear.dsp.core.probe import Response, flattened
from stillear.dsp.core.scales import SPL
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.kinds.oae.acoustics import BAND_HZ
from stillear.dsp.kinds.oae.cavities import TOP_HZ, Cavities, fit_source

METER_HZ = (250, 500, 1000, 2000, 3000, 4000, 6000, 8000)
_SHOWN_HZ = (*METER_HZ, 16_000, 32_000, 45_000, 64_000)


class Status(msgspec.Struct, frozen=True, kw_only=True):
    format: int = 1
    file: str
    calibration: Calibration | None
    eardrum_db_spl: dict[int, dict[int, float]]
    """By output and frequency, the rms level of a full-scale sine at the eardrum."""
    to_do: list[str]


def read_meter(path: Path) -> dict[float, float]:
    """A table of a sound level meter's unweighted readings, as dB SPL by frequency in Hz."""
    columns = {
        "frequency": ["frequency_hz", "freq", "hz", "f"],
        "level_db": ["level", "level_db_spl", "db_spl", "spl", "db", "reading"],
    }
    readings: dict[float, float] = {}
    sheet = read_table(path, columns, required=list(columns))
    check_scale(path, sheet.notes(), [SPL])
    for row in sheet.rows:
        if (frequency := row.frequency("frequency")) in readings:
            raise row.error("frequency", "is there twice. Keep one reading")
        readings[frequency] = row.number("level_db", 20, 140, scales=[SPL])
    return readings


def _source(output: int, cavities: Cavities) -> CavitySource:
    try:
        fit = fit_source(cavities)
    except InputError as error:
        raise InputError(f"The probe was not calibrated, because of output {output}. {error}") from None
    return CavitySource(
        output=output,
        date=datetime.date.today(),
        lengths_mm=tuple(fit.lengths_mm.round(2).tolist()),
        misfit_percent=round(fit.misfit_percent, 1),
        frequencies_hz=tuple(fit.frequency_hz.tolist()),
        levels_db_spl=tuple((20 * np.log10(np.abs(fit.pressure))).round(3).tolist()),
        phases_rad=tuple(np.angle(fit.pressure).round(4).tolist()),
        resistances=tuple(fit.impedance.real.round(2).tolist()),
        reactances=tuple(fit.impedance.imag.round(2).tolist()),
    )


class Calibrator:
    """`confirm` gets what the operator must have done, and raises unless they have. `say` shows a notice.

    `vouch` gets what is implausible about a result, and says whether to keep it. Without it, none is kept.
    """

    def __init__(
        self,
        rig: str | Path,
        confirm: Callable[[str], None],
        say: Callable[[str], None],
        vouch: Callable[[str], bool] | None = None,
    ) -> None:
        config = load_rig(rig)
        if config.audio is None:
            raise InputError("A virtual rig needs no calibration. Give --rig with the file of a real one.")
        self.audio, self._path = config.audio, calibration_path(config)
        if self._path.resolve().parent in {path.resolve().parent for path in shipped("rig").values()}:
            raise InputError(
                f"{rig} is an example. Copy it with `stillear protocols {rig} --copy my-rig.toml`, edit the"
                " copy, and calibrate that."
            )
        self._confirm, self._say, self._vouch = confirm, say, vouch

    def microphone(self, channel: int | None, level_db: float, response: Response | None = None) -> None:
        """Without a `response`, the one that it has stays."""
        channel = self._input(channel)
        self._confirm(
            f"The microphone on input {channel} is in a calibrator that sounds at {level_db:g} dB SPL."
        )
        with self._bench(channel) as (card, old, _):
            response = response or self._known_response(channel)
            heard = measure.listen(card, channel, 1.0)
            self._save_microphone(
                old, channel, measure.full_scale_pa(heard, self.audio.rate_hz, level_db, response), response
            )

    def typed_microphone(
        self, channel: int | None, sensitivity_mv_pa: float, full_scale_v: float, response: Response | None
    ) -> None:
        """`sensitivity_mv_pa` is at the card's input, which a peak of `full_scale_v` fills. Nothing plays."""
        channel = self._input(channel)
        with self._bench(channel) as (_, old, _):
            pascals = 1000 * full_scale_v / sensitivity_mv_pa
            response = response or self._known_response(channel)
            self._save_microphone(old, channel, pascals, response, sensitivity_mv_pa)

    def _known_response(self, channel: int) -> Response:
        """It outlasts a change of card or volume."""
        stored = self._stored()
        return next((m.response for m in (stored.microphones if stored else ()) if m.input == channel), ())

    def _save_microphone(
        self, old: Calibration, channel: int, pascals: float, response: Response, typed: float | None = None
    ) -> None:
        new = Microphone(
            input=channel,
            date=datetime.date.today(),
            full_scale_pa=float(f"{pascals:.5g}"),
            sensitivity_mv_pa=typed,
            response=response,
        )
        before = next((each for each in old.microphones if each.input == channel), None)
        self._question(microphone_doubt(new, before))
        self._save(replace(old, microphones=(*(each for each in old.microphones if each is not before), new)))
        if before and before.response != response and old.earphones:
            self._say("The microphone's response has changed. Calibrate again all that was measured with it.")

    def earphone_by_sweep(self, output: int, coupler: Coupler, channel: int | None, drive_db: float) -> None:
        channel = self._input(channel)
        self._in_coupler(output)
        with self._bench(channel) as (card, old, trip):
            microphone = old.microphone(channel)
            found = measure.sweep_earphone(
                card, output, channel, microphone.full_scale_pa, drive_db, microphone.response, coupler
            )
            if found.frequencies_hz[-1] > 22_000 and not microphone.response:
                self._say(
                    "The microphone is taken to be flat, which few are above 20 kHz. Give its response with"
                    " `stillear calibrate microphone --response FILE`, and calibrate the earphone again."
                )
            earphone = Earphone(
                output=output,
                date=datetime.date.today(),
                coupler=coupler,
                method="sweep",
                frequencies_hz=tuple(found.frequencies_hz.round(1).tolist()),
                levels_db_spl=tuple(found.levels_db_spl.round(2).tolist()),
                phases_rad=tuple(found.phases_rad.round(3).tolist()),
                delay_ms=self._known_delay(old, output) if trip is None else self._delay(found, trip),
            )
            self._save_levels(old, earphone)

    def earphone_by_meter(
        self, output: int, coupler: Coupler, readings: Mapping[float, float], drive_db: float
    ) -> None:
        """`readings` is dB SPL by frequency in Hz, of tones that were played at `drive_db`."""
        self._check_output(output)
        with self._bench(0) as (_, old, _):
            earphone = Earphone(
                output=output,
                date=datetime.date.today(),
                coupler=coupler,
                method="meter",
                frequencies_hz=tuple(sorted(readings)),
                levels_db_spl=tuple(round(readings[each] - drive_db, 2) for each in sorted(readings)),
                delay_ms=self._known_delay(old, output),
            )
            self._save_levels(old, earphone)

    def tones(
        self, output: int, frequencies_hz: tuple[float, ...], drive_db: float, seconds: float
    ) -> Iterator[float]:
        """Play each tone for a meter, and yield its frequency."""
        self._in_coupler(output)
        with closing(Card(self.audio, 0)) as card:
            for frequency in frequencies_hz:
                if not 20 <= frequency < self.audio.rate_hz / 2:
                    raise InputError(
                        f"The card cannot play {frequency:g} Hz. Give a frequency under half its rate."
                    )
                self._say(f"Playing {frequency:g} Hz at {drive_db:g} dB from full scale for {seconds:g} s.")
                measure.play_tone(card, output, frequency, drive_db, seconds)
                yield frequency

    def delay(self, output: int, typed_ms: float | None, channel: int | None, drive_db: float) -> None:
        """Measure the time from the trigger to the eardrum, or take the maker's figure."""
        self._check_output(output)
        if typed_ms is None:
            if self.audio.loopback is None:
                raise InputError(
                    "The delay cannot be measured without a loop-back. Wire one, or give --delay-ms."
                )
            channel = self._input(channel)
            self._in_coupler(output)
        with self._bench(channel or 0) as (card, old, trip):
            earphone = old.earphone(output)
            if typed_ms is None and channel and trip is not None:
                found = measure.sweep_earphone(card, output, channel, 1.0, drive_db, coupler=earphone.coupler)
                typed_ms = self._delay(found, trip)
            self._save_earphone(old, replace(earphone, delay_ms=typed_ms))

    def cavities(
        self, output: int | None, count: int, diameter_mm: float, temperature_c: float, drive_db: float
    ) -> None:
        """Sweep the probe's earphones, or this one, in `count` closed tubes, and fit their sources."""
        audio, channel = self.audio, self._input(None)
        outputs = (output,) if output else audio.earphones("right" if audio.right else "left", probed=True)
        self._check_output(outputs[0])
        frequency = np.arange(BAND_HZ[0], min(TOP_HZ, 0.45 * audio.rate_hz), 50.0)
        heard = {each: np.zeros((len(frequency), count), complex) for each in outputs}
        with self._bench(channel) as (card, old, trip):
            assert trip is not None
            microphone = old.microphone(channel)
            for cavity in range(count):
                self._confirm(f"The probe is sealed in cavity {cavity + 1} of {count}, and in nobody's ear.")
                for each in outputs:
                    played, recorded = measure.record_sweep(card, each, channel, drive_db)
                    flat = flattened(recorded[:, None], microphone.response, audio.rate_hz)[:, 0]
                    pascals = measure.transfer(
                        played, flat * microphone.full_scale_pa, audio.rate_hz, trip, frequency
                    )
                    heard[each][:, cavity] = pascals / amplitude_pa(0)
            measured = {
                each: Cavities(frequency, heard[each], diameter_mm, temperature_c) for each in outputs
            }
            for each, cavities in measured.items():
                self._write(
                    self._path.with_name(f"{self._path.stem}-cavities-{each}.npz"), cavities_file(cavities)
                )
            sources = {each.output: each for each in old.sources}
            sources |= {each: _source(each, cavities) for each, cavities in measured.items()}
            self._save(replace(old, sources=tuple(sources[each] for each in sorted(sources))))

    def status(self) -> Status:
        stored = self._stored()
        earphones = {each.output: each for each in (stored.earphones if stored else ())}
        microphones = [each.input for each in (stored.microphones if stored else ())]
        to_do = ["microphone"] if self.audio.microphone and self.audio.microphone not in microphones else []
        for output in self.audio.sounding:
            if output not in earphones:
                to_do.append(f"earphone --output {output} --coupler COUPLER")
            elif earphones[output].delay_ms is None:
                to_do.append(f"delay --output {output}")
        levels = {
            output: {
                frequency: round(float(eardrum_db(each, np.array(float(frequency)))), 1)
                for frequency in _SHOWN_HZ
                if covered_hz(each)[0] <= frequency <= covered_hz(each)[1]
            }
            for output, each in earphones.items()
        }
        return Status(file=str(self._path), calibration=stored, eardrum_db_spl=levels, to_do=to_do)

    def _stored(self) -> Calibration | None:
        return read_settings(self._path, Calibration) if self._path.is_file() else None

    def _input(self, channel: int | None) -> int:
        channel = channel or self.audio.microphone
        if channel is None:
            raise InputError(
                "The rig has no microphone. Give --input, or use a meter's readings (--readings)."
            )
        return channel

    def _check_output(self, output: int) -> None:
        if output not in self.audio.sounding:
            outputs = ", ".join(map(str, self.audio.sounding))
            raise InputError(
                f"Output {output} is no earphone of this rig. Give --output as one of: {outputs}."
            )

    def _in_coupler(self, output: int) -> None:
        self._check_output(output)
        self._confirm(
            f"The earphone on output {output} is in the coupler, and in nobody's ear: its level is not yet"
            " known."
        )

    def _delay(self, found: measure.Response, trip: float) -> float:
        return round(max(0.0, 1000 * (found.lag - trip) / self.audio.rate_hz), 3)

    @staticmethod
    def _known_delay(old: Calibration, output: int) -> float | None:
        return next((each.delay_ms for each in old.earphones if each.output == output), None)

    @contextmanager
    def _bench(self, channel: int) -> Iterator[tuple[Card, Calibration, float | None]]:
        """The open card, what is still valid of the stored calibration, and the round trip in frames."""
        audio, stored = self.audio, self._stored()
        with closing(Card(audio, max(channel, audio.loopback or 0))) as card:
            loop = None if audio.loopback is None else measure_loop(card)
            valid = Calibration(device=card.device.name, host_api=card.device.host_api, rate_hz=audio.rate_hz)
            if loop:
                trip_ms = round(1000 * loop.round_trip / audio.rate_hz, 3)
                valid = replace(valid, loop_gain_db=round(loop.gain_db, 2), round_trip_ms=trip_ms)
            if stored:
                gain_db = valid.loop_gain_db if stored.loop_gain_db is None else stored.loop_gain_db
                moved = loop and gain_db is not None and abs(loop.gain_db - gain_db) > GAIN_TOLERANCE_DB
                same = (stored.device, stored.host_api, stored.rate_hz) == (
                    valid.device,
                    valid.host_api,
                    valid.rate_hz,
                )
                if same and not moved:
                    valid = replace(stored, loop_gain_db=gain_db, round_trip_ms=valid.round_trip_ms)
                else:
                    self._say(
                        "The card, its rate or its volume has changed, so every part must be calibrated"
                        " again."
                    )
            try:
                yield card, valid, loop.round_trip if loop else None
            except InputError:
                raise
            except ValueError as error:
                raise InputError(f"That calibration is not plausible: {error}.") from error

    def _question(self, doubt: str | None) -> None:
        if doubt and not (self._vouch and self._vouch(doubt)):
            asking = "" if self._vouch else " If it is true, confirm it in a terminal, without --yes."
            raise InputError(
                f"That calibration is not plausible, and was not saved. {doubt} Check the readings, the seal,"
                f" --drive-db and --level.{asking}"
            )

    def _save_levels(self, old: Calibration, new: Earphone) -> None:
        self._question(
            earphone_doubt(new, next((each for each in old.earphones if each.output == new.output), None))
        )
        self._save_earphone(old, new)

    def _save_earphone(self, old: Calibration, new: Earphone) -> None:
        earphones = {each.output: each for each in (*old.earphones, new)}
        self._save(replace(old, earphones=tuple(earphones[output] for output in sorted(earphones))))

    def _save(self, calibration: Calibration) -> None:
        self._write(self._path, calibration_text(calibration).encode())

    @staticmethod
    def _write(path: Path, content: bytes) -> None:
        """The last file of each earlier day stays beside the new one."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file():
                written = datetime.date.fromtimestamp(path.stat().st_mtime)
                if written != datetime.date.today():
                    replace_file(path.with_stem(f"{path.stem}-{written}"), path.read_bytes())
            replace_file(path, content)
        except OSError as error:
            raise Fault(
                f"Cannot write {path}: {error.strerror}. Give the rig another `calibration`."
            ) from None
