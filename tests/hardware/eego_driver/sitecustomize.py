"""Puts outside.py's `eego-board` in the place of BrainFlow's driver, where this is on the path."""

import os
import warnings

import numpy as np

with warnings.catch_warnings(action="ignore"):
    from brainflow.board_shim import BoardShim, BrainFlowError


def config_board(shim, command):
    if command not in (f"sampling_rate:{hz}" for hz in (500, 1000, 2000, 4000, 8000, 16000)):
        raise BrainFlowError("the amplifier does not list it", 13)


def start_stream(shim, _size):
    shim.taken = os.path.getsize("board.rows") // (8 * 94) * 94


def get_board_data(shim):
    values = np.fromfile("board.rows", offset=8 * shim.taken)
    values = values[: len(values) // 94 * 94]
    shim.taken += len(values)
    return values.reshape(-1, 94).T


BoardShim.prepare_session = BoardShim.release_session = lambda shim: None
BoardShim.config_board, BoardShim.start_stream = config_board, start_stream
BoardShim.get_board_data = get_board_data
