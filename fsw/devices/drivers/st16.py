"""The Sinclair ST-16: its imaging processor is left on, and asked for one fix after another."""

from fsw.base.errors import FrameError, expect_length
from fsw.base.units import MILLISECOND_NS, NEVER_NS
from fsw.devices import datasheets
from fsw.devices.codecs import nsp, st16
from fsw.devices.drivers.base import (
    REPLY_NS,
    Context,
    SampleDriver,
    Script,
    checked_attitude,
    named_commands,
)
from fsw.devices.drivers.nsp import NSP_COMMANDS, NspDriver

_APPLICATION_NS = 500 * MILLISECOND_NS
_GIVE_UP_NS = 900 * MILLISECOND_NS


class St16Driver(NspDriver[datasheets.St16], SampleDriver[datasheets.St16]):
    """Asks for one fix at a time, and joins the parts of each reply."""

    datasheet = datasheets.St16
    names_of_wire_commands = NSP_COMMANDS | named_commands(
        st16, "READ_EDAC", "GO", "READ_RESULT", "COMBINATION"
    )

    def __init__(self, name: str, sheet: datasheets.St16, context: Context) -> None:
        super().__init__(name, sheet, context)
        self._asked_ns = -NEVER_NS
        self._result = b""

    def start(self) -> Script:
        self.command(self.sheet.address, nsp.PING)
        yield REPLY_NS
        self.command(self.sheet.address, nsp.INIT, st16.APPLICATION)
        yield _APPLICATION_NS
        self.command(self.sheet.address, st16.GO, bytes([st16.GO_STAY_ON]))
        yield _APPLICATION_NS

    def poll(self) -> None:
        # A unit that is still solving would have to talk over a second request.
        if self.now_ns - self._asked_ns > _GIVE_UP_NS + self._latency_ns:
            self._asked_ns = self.now_ns
            request = st16.combination(st16.GO_AGAIN, st16.FIX_MASK)
            self.command(self.sheet.address, st16.COMBINATION, request)

    def on_refusal(self, reply: nsp.Message) -> None:
        self._asked_ns = -NEVER_NS
        super().on_refusal(reply)

    def reject(self, t_ns: int, error: FrameError) -> None:
        # The answer may have been in that frame, so the next period asks again.
        self._asked_ns = -NEVER_NS
        super().reject(t_ns, error)

    def on_reply(self, arrived_ns: int, reply: nsp.Message) -> None:
        if reply.command != st16.COMBINATION:
            return
        offset = int.from_bytes(reply.data[:2], "little")
        result, self._result = self._result if offset else b"", b""
        if offset != len(result) or offset > st16.FIX.size:
            raise FrameError(f"a part at offset {offset}, expected {len(result)}")
        result += reply.data[2:]
        if not reply.control & nsp.FINAL:
            self._result = result
            return
        self._asked_ns = -NEVER_NS
        expect_length(result, st16.FIX.size)
        self.heard_ns = arrived_ns
        code, a, b, c, d, *_ = st16.FIX.unpack(result)
        attitude = None
        if code & st16.GOOD_FIX == st16.GOOD_FIX:
            convention = self.sheet.quaternion_order, self.sheet.quaternion_direction
            attitude = checked_attitude(st16.from_wire((a, b, c, d), *convention))
        # The result's own epoch has no confirmed unit, so it is not used.
        self.samples.append((self.measured_ns(arrived_ns, self.sheet.sample_bytes), attitude))
