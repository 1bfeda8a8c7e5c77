"""Ptys, and processes on them, for the tests of real ports."""

import os
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime

from fsw.base.units import NEVER_NS
from fsw.devices.codecs import sagitta
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import Context
from fsw.host.ports import open_port
from fsw.packets.telemetry import Downlink
from hil.builds.transports.serial import open_pty
from hil.hardware.probe import least_table
from tests.support import HIL, sagitta_layouts, wait_for

ST16 = {"quaternion_order": "scalar-first", "quaternion_direction": "inertial-to-sensor"}


def started_driver(protocol, **settings):
    """A driver that has been through its start-up."""
    sheet = DRIVERS[protocol].datasheet.model_validate(least_table(protocol) | settings)
    driver = DRIVERS[protocol]("it", sheet, Context(Downlink(), datetime.now(UTC), 10**8))
    for t_ns in range(0, 10**9, 10**7):
        driver.transmit(t_ns)
    return driver


def solution_frame(attitude, time_us=0, valid=1):
    fields = sagitta_layouts.SOLUTION_FIELDS.pack(
        *attitude, 1, *attitude, 0, 9, 9, *attitude, 1, 9, 0, valid, 5, 5
    )
    return sagitta.encode(0x21, 0x84, 24, sagitta_layouts.HEADER.pack(0, 0, time_us) + fields)


class Pty:
    """The test plays the device, on the master's side."""

    def __init__(self, stack):
        self.master, self.path = open_pty(stack)
        self.heard = b""

    def listen(self):
        with suppress(BlockingIOError):
            while True:
                self.heard += os.read(self.master, 4096)
        return self.heard

    @contextmanager
    def streaming(self, frame_of, period_s=0.05):
        """Writes `frame_of(n)` again and again."""
        done = threading.Event()

        def stream():
            for n in range(10**6):
                with suppress(BlockingIOError):
                    os.write(self.master, frame_of(n))
                if done.wait(period_s):
                    return

        thread = threading.Thread(target=stream)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@contextmanager
def wire():
    """A function that carries bytes through a pty and the product's own port."""
    with ExitStack() as stack:
        pty = Pty(stack)
        port = stack.enter_context(closing(open_port(pty.path, 115200)))

        def carry(data):
            unsent, arrived, deadline = data, b"", time.monotonic() + 20
            while len(arrived) < len(data):
                assert time.monotonic() < deadline
                with suppress(BlockingIOError):
                    unsent = unsent[os.write(pty.master, unsent) :]
                time.sleep(1e-4)
                arrived += port.read(NEVER_NS)[0]
            return arrived

        yield carry


@contextmanager
def running(*words, **options):
    heed = ["env", "--default-signal=HUP"]  # the tests may run under nohup
    with subprocess.Popen([*heed, *map(str, words)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            finally:
                process.kill()


@contextmanager
def served(protocol, link, *options):
    with running(*HIL, "serve", protocol, "--pty", link, *options) as process:
        wait_for((link / "thrusters" if protocol == "all" else link).exists)
        yield process
