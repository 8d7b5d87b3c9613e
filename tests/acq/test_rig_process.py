from unittest.mock import Mock

import pytest

from stillear.acq.ipc import processes
from stillear.acq.rigs.process import RigProcess, Stop
from stillear.configs.rig import Lsl
from stillear.dsp.errors import Fault


def test_a_dead_rig_is_named_where_polling_its_pipe_fails_as_on_windows(monkeypatch):
    broken = Mock(**{"poll.side_effect": BrokenPipeError, "send.side_effect": BrokenPipeError})
    monkeypatch.setattr(processes, "pipe", lambda: (broken, None))
    monkeypatch.setattr(processes, "spawn", Mock())
    rig = RigProcess(Mock(), Lsl(), {})
    for use in (rig.events, lambda: rig.send(Stop()), lambda: rig.wait_until_open(Mock())):
        with pytest.raises(Fault, match="process has ended"):
            use()
