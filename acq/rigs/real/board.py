"""Bridges an amplifier that BrainFlow drives to LSL."""

import contextlib
import sys
import warnings
from typing import Any

import msgspec
import numpy as np

from stillear.acq.streams import lsl
from stillear.acq.streams.description import StreamSpec
from stillear.configs.rig import Board, Eeg
from stillear.configs.typed import suggestion
from stillear.dsp.errors import Fault, InputError

_BUFFER_S = 30


def _brainflow() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its use of pkg_resources
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise Fault(
            f'BrainFlow did not load ({error}). In Stillear\'s folder, run `pip install ".[brainflow]"`.'
        ) from error
    return board_shim


def _board_number(brainflow: Any, board: int | str) -> int:
    known = {each.name: int(each) for each in brainflow.BoardIds}
    for name, number in known.items():
        if str(board).upper() in (name, name.removesuffix("_BOARD"), str(number)):
            return number
    raise InputError(f"BrainFlow has no board {board}.{suggestion(str(board), known)} Correct [eeg.board].")


def _connection(brainflow: Any, board: Board) -> Any:
    fields = brainflow.BrainFlowInputParams()
    for key, value in board.connection.items():
        if key not in vars(fields):
            raise InputError(
                f"BrainFlow has no connection field `{key}`. Use one of: {', '.join(vars(fields))}."
            )
        if key == "master_board":
            value = _board_number(brainflow, value)
        elif isinstance(getattr(fields, key), str):
            value = str(value)
        setattr(fields, key, value)
    return fields


class Bridge:
    """EEG channels take BrainFlow's names, or else count from "1"."""

    def __init__(self, eeg: Eeg, source_id: str) -> None:
        assert eeg.board is not None
        brainflow, self._eeg = _brainflow(), eeg
        self._error = brainflow.BrainFlowError
        number = _board_number(brainflow, eeg.board.id)
        if sys.platform == "darwin" and brainflow.BoardIds(number).name.startswith("ANT_NEURO"):
            raise InputError(
                "BrainFlow has no driver for ANT Neuro amplifiers on macOS. Use Windows or Linux."
            )
        self._plays_back = number == brainflow.BoardIds.PLAYBACK_FILE_BOARD
        self._shim = None
        try:
            self._shim = shim = brainflow.BoardShim(number, _connection(brainflow, eeg.board))
            layout = brainflow.BoardShim.get_board_descr(shim.get_board_id())
            self._rows, names = self._channels(layout, eeg.board)
            # BrainFlow goes on reporting a board's default rate after a command has changed it.
            rate_hz = eeg.rate_hz or layout["sampling_rate"]
            shim.prepare_session()
            for command in eeg.board.commands:
                shim.config_board(command)
            shim.start_stream(round(_BUFFER_S * rate_hz))
        except self._error as error:
            self.close()
            raise InputError(
                f"BrainFlow could not start the board {eeg.board.id} ({error}). Switch it on, close other"
                " programs that use it, and check [eeg.board]."
            ) from error
        self._counter_row = layout["package_num_channel"]
        self._last_count: float | None = None
        self._step: float | None = None
        self._outlet = lsl.Outlet(
            "Stillear EEG",
            "EEG",
            source_id,
            rate_hz,
            {**dict.fromkeys(names, eeg.unit or "uV"), "Trigger": "n/a"},
        )
        self.spec = StreamSpec(
            name="eeg",
            query=("source_id", source_id),
            onsets=msgspec.structs.replace(eeg.onsets, channel="Trigger"),
            electrodes=eeg.electrodes,
            counter="Counter",
        )

    @staticmethod
    def _channels(layout: dict[str, Any], board: Board) -> tuple[list[int], list[str]]:
        """The rows of the electrodes (bipolar inputs too) and then the trigger, and the former's names."""
        rows = sorted({*layout.get("eeg_channels", []), *layout.get("emg_channels", [])})
        names = layout["eeg_names"].split(",") if "eeg_names" in layout else []
        trigger = (
            next(iter(layout.get("other_channels", [])), None)
            if board.trigger_row is None
            else board.trigger_row
        )
        if trigger is None or not 0 <= trigger < layout["num_rows"]:
            raise InputError(
                f"The board {board.id} has no such trigger input, and BrainFlow's markers come milliseconds"
                " late. Wire the trigger to an input, and give its `trigger_row` (0 to"
                f" {layout['num_rows'] - 1})."
            )
        return [*rows, trigger], names if len(set(names)) == len(rows) else [
            str(n + 1) for n in range(len(rows))
        ]

    def begin_take(self) -> None:
        """A file's triggers can meet the schedule only if the two start together."""
        if self._plays_back and self._shim:
            self._shim.config_board("set_index_percentage:0")

    def pump(self) -> None:
        assert self._shim is not None
        try:
            data = self._shim.get_board_data()
        except self._error as error:
            raise Fault(f"The BrainFlow board failed ({error}). Check its cable and its battery.") from error
        if not data.shape[1]:
            return
        samples, counts = data[self._rows].T, data[self._counter_row]
        if self._eeg.onsets.source == "trigger":
            # float32 could not hold the low bits of a wide word.
            word = np.nan_to_num(samples[:, -1]).astype(np.int64)
            samples[:, -1] = np.where(word == -1, -1, word & self._eeg.onsets.mask)
        steps = np.diff(counts, prepend=counts[0] if self._last_count is None else self._last_count)
        self._last_count = counts[-1]
        # Boards count in steps of their own, and wrap where they like; a longer step forward is a loss.
        if (steps > 0).any():
            self._step = min(self._step or np.inf, steps[steps > 0].min())
        start = 0
        for gap in np.flatnonzero(steps > (self._step or np.inf)).tolist():
            self._outlet.push(samples[start:gap])
            self._outlet.skip(max(1, round(steps[gap] / self._step) - 1))
            start = gap
        self._outlet.push(samples[start:])

    def close(self) -> None:
        if self._shim is not None:
            with contextlib.suppress(self._error):
                self._shim.release_session()
