import os
import time

import numpy as np
import psutil
import pytest
import zmq

from stillear.acq.ipc.keys import make_keys, monitor_keys, recorder_keys
from stillear.acq.ipc.publish import Publisher, check_address
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.snapshot import Snapshot
from tests.app.booth import Publishing, free_address


@pytest.mark.parametrize(
    "address",
    ["5556", "127.0.0.1:5556", "ipc:///tmp/x", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "tcp://:1"],
)
def test_a_malformed_address_is_refused_with_an_example(address):
    with pytest.raises(InputError, match="such as tcp://"):
        check_address(address, None)


@pytest.mark.parametrize("address", ["tcp://*:5556", "tcp://0.0.0.0:5556", "tcp://[::]:5556", "tcp://0:5556"])
@pytest.mark.parametrize("start", [check_address, Publisher])
def test_beyond_loopback_needs_keys(start, address):
    with pytest.raises(InputError, match="stillear keys"):
        start(address, None)


def test_a_port_in_use_is_named_before_anything_starts():
    address = free_address()
    with Publishing(address):
        with pytest.raises(InputError, match="free port"):
            check_address(address, None)
        with pytest.raises(Fault, match="free port"):
            Publisher(address)
    check_address(address.replace("127.0.0.1", "localhost"), None)


def test_more_monitors_can_be_listed_without_changing_a_key(tmp_path):
    make_keys(tmp_path, ["office"])
    pair, _ = recorder_keys(tmp_path)
    office = monitor_keys(tmp_path)
    make_keys(tmp_path, ["office", "tablet"])
    tablet = monitor_keys(tmp_path / "tablet")
    assert monitor_keys(tmp_path / "office") == office
    assert recorder_keys(tmp_path / "recorder") == (pair, {office[0].public, tablet[0].public})
    assert tablet[1] == pair.public
    if os.name == "posix":
        assert {path.stat().st_mode & 0o077 for path in tmp_path.rglob("*.key_secret")} == {0}


def test_bad_keys_are_named(tmp_path):
    with pytest.raises(InputError, match="cannot name a monitor"):
        make_keys(tmp_path, ["../out"])
    with pytest.raises(InputError, match="holds no recorder"):
        check_address(free_address(), tmp_path)
    make_keys(tmp_path, ["a", "b"])
    with pytest.raises(InputError, match="several monitors"):
        monitor_keys(tmp_path)
    listed = tmp_path / "recorder" / "allowed"
    (listed / "a.key").write_text('public-key = "short"')
    with pytest.raises(InputError, match=r"a\.key is missing or is not a key"):
        check_address(free_address(), tmp_path)
    for path in listed.iterdir():
        path.unlink()
    with pytest.raises(InputError, match="lists no monitor"):
        check_address(free_address(), tmp_path)


def test_a_monitor_that_never_reads_costs_no_memory_and_starves_nobody():
    address = free_address()
    publisher, large = Publisher(address), Snapshot(message="x" * 200_000)
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck, context.socket(zmq.SUB) as reader:
        stuck.rcvhwm, reader.conflate = 1, True
        for each in (stuck, reader):
            each.subscribe(b"")
            each.connect(address)
            while not each.poll(20):
                publisher.send(Snapshot())
        before = psutil.Process().memory_info().rss
        for _ in range(500):
            publisher.send(large)
            time.sleep(0.001)
        assert psutil.Process().memory_info().rss - before < 20e6  # Of the 100 MB that were sent.
        while not reader.poll(20) or reader.recv_json()["seconds"] != 7:
            publisher.send(Snapshot(seconds=np.float64(7)))
        publisher.close()
