import errno
import os
import random
import time
from contextlib import ExitStack, closing

import pytest
import serial

import hil
from fsw.base.units import NEVER_NS
from fsw.host.ports import open_port
from tests.support import wait_for
from tests.support.ptys import Pty


def test_a_write_larger_than_the_ptys_buffer_is_completed_without_holding_the_caller(pty):
    data = random.Random(0).randbytes(200_000)
    with closing(open_port(pty.path, 115200)) as port:
        # Nothing is read until write has returned, so a write that waited would never return.
        port.write(data)
        port.write(b"end")
        deadline = time.monotonic() + 20
        while not pty.listen().endswith(b"end") and time.monotonic() < deadline:
            time.sleep(1e-3)
    assert pty.heard == data + b"end"


def test_of_an_unread_flood_only_the_newest_bytes_are_kept(pty):
    os.set_blocking(pty.master, True)
    with closing(open_port(pty.path, 115200)) as port:
        os.write(pty.master, bytes(300_000) + b"newest")
        reads = []
        wait_for(
            lambda: reads.append(port.read(NEVER_NS)[0]) or b"".join(reads).endswith(b"newest")
        )
    assert max(map(len, reads)) <= 16_384


def test_what_is_written_while_a_port_is_away_never_goes_out_late(tmp_path):
    link = tmp_path / "port"
    with ExitStack() as first, ExitStack() as second:
        old, new = Pty(first), Pty(second)
        link.symlink_to(old.path)
        with closing(open_port(str(link), 115200)) as port:
            link.unlink()
            first.close()
            wait_for(lambda: port.changes)
            port.write(b"stale")
            link.symlink_to(new.path)
            wait_for(lambda: len(port.changes) == 2)
            port.write(b"fresh")
            assert wait_for(new.listen) == b"fresh"


def test_a_port_that_will_not_open_comes_with_advice(pty, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with closing(open_port(pty.path, 115200)):
        for address, advice in [
            (str(tmp_path / "absent"), "plugged in"),
            (str(tmp_path / "file"), "not a serial port"),
            (pty.path, "in use"),
        ]:
            with pytest.raises(hil.LinkError, match=advice):
                open_port(address, 115200)
    with pytest.raises(hil.InputError, match="sockt"):
        open_port("sockt://127.0.0.1:1", 115200)

    def refuse(_self):  # root may open anything, so the refusal is staged
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(hil.LinkError, match="dialout"):
        open_port(pty.path, 115200)


def test_a_zeromq_endpoint_with_no_listener_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("fsw.host.ports._CONNECT_S", 0.1)
    with pytest.raises(hil.LinkError, match="nothing answers"):
        open_port(f"ipc://{tmp_path}/nobody", 115200)
