"""Chooses the rig that a rig file describes."""

import uuid
from collections.abc import Callable
from functools import partial

from stillear.acq.rigs.interface import Rig
from stillear.configs.listener import Listener
from stillear.configs.rig import RigConfig


def new_run_id() -> str:
    """Keeps this run's LSL streams, or its snapshots, apart from any other's."""
    return uuid.uuid4().hex[:12]


def rig_maker(
    config: RigConfig, ear: str, listener: Listener | None = None, seed: int = 0, speed: float = 1.0
) -> Callable[[], Rig]:
    """What makes the rig in its own process. `listener`, `seed` and `speed` are for a virtual one."""
    return partial(_make, config, ear, listener or Listener(), seed, speed, new_run_id())


def _make(config: RigConfig, ear: str, listener: Listener, seed: int, speed: float, run_id: str) -> Rig:
    if config.kind == "virtual":
        from stillear.acq.rigs.virtual.rig import VirtualRig

        return VirtualRig(config, ear, listener, seed, speed, run_id)
    from stillear.acq.rigs.real.rig import RealRig

    return RealRig(config, ear, run_id)
