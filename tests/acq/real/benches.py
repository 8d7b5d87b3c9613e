"""Calibrations and rigs for tests that need no sound card."""

import datetime

from stillear.configs.calibration import Calibration, Earphone
from stillear.configs.rig import Audio

AUDIO = Audio(device="card", trigger=3, left=(1,), right=(2,))


def calibration(levels=None, coupler="ear-simulator", days_old=0, **more):
    levels = levels or {125: 110, 16000: 110}
    earphones = tuple(
        Earphone(
            output=output,
            date=datetime.date.today() - datetime.timedelta(days_old),
            coupler=coupler,
            method="meter",
            frequencies_hz=tuple(levels),
            levels_db_spl=tuple(levels.values()),
            delay_ms=1.16,
            **more,
        )
        for output in (1, 2)
    )
    return Calibration(device="card", host_api="ASIO", rate_hz=48000, earphones=earphones)
