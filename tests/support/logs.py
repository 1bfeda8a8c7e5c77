"""Takes a log apart, and writes it again with the mcap library, so that its checksums hold."""

import io
import struct
from typing import NamedTuple

from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

_HEAD = struct.Struct("<BH")


class Parts(NamedTuple):
    run: dict[str, str]
    result: str
    channels: list
    messages: bytes
    """Each is its channel, its length and its data."""

    @classmethod
    def of(cls, log):
        reader = make_reader(io.BytesIO(log))
        run, result = (record.metadata for record in reader.iter_metadata())
        summary = reader.get_summary()
        channels = [
            (one.topic, summary.schemas[one.schema_id]) for one in summary.channels.values()
        ]
        messages = b"".join(
            _HEAD.pack(message.channel_id, len(message.data)) + message.data
            for _, _, message in reader.iter_messages(log_time_order=False)
        )
        return cls(run, result["result"], channels, messages)

    def as_log(self, compression=CompressionType.LZ4):
        file, at = io.BytesIO(), 0
        writer = Writer(file, compression=compression)
        writer.start("ros2")
        writer.add_metadata("fsw-hil.run", self.run)
        for topic, schema in self.channels:
            number = writer.register_schema(schema.name, schema.encoding, schema.data)
            writer.register_channel(topic, "cdr", number)
        while at + _HEAD.size <= len(self.messages):
            channel, length = _HEAD.unpack_from(self.messages, at)
            at += _HEAD.size + length
            writer.add_message(channel, 0, self.messages[at - length : at], 0)
        writer.add_metadata("fsw-hil.result", {"result": self.result})
        writer.finish()
        return file.getvalue()
