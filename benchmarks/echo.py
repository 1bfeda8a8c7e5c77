"""Bare ZeroMQ round trips between two Python processes. Prints their cost as JSON."""

import json
import multiprocessing
import tempfile
import time

import zmq

TRIPS = 60_000
MESSAGE = bytes(256)  # about what a tick of `cruise` sends each way


def _echo(endpoint: str) -> None:
    with zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        socket.connect(endpoint)
        socket.send(b"")
        started_s = time.process_time()
        for _ in range(TRIPS):
            socket.send(socket.recv())
        socket.send_json(time.process_time() - started_s)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        endpoint = f"ipc://{folder}/echo"
        other = multiprocessing.Process(target=_echo, args=[endpoint], daemon=True)
        other.start()
        with zmq.Context() as context, context.socket(zmq.PAIR) as socket:
            socket.bind(endpoint)
            socket.recv()
            started_s = time.process_time()
            for _ in range(TRIPS):
                socket.send(MESSAGE)
                socket.recv()
            cpu_s = time.process_time() - started_s + json.loads(socket.recv())
        other.join()
    print(json.dumps({"ticks": TRIPS, "loop_cpu_s": cpu_s}))


if __name__ == "__main__":
    main()
