"""Stop signals, handled so that actuators are switched off and files are closed first."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOP_SIGNALS = (
    *(signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT),
    *(signal.SIGUSR1, signal.SIGUSR2, signal.SIGALRM, signal.SIGXCPU),
)


def exit_on_signals(unwind: Callable[[int, object], object]) -> None:
    """Makes `unwind`, which must raise, handle the stop signals. Call it from a command's main."""
    for number in STOP_SIGNALS:
        # An ignored SIGHUP means nohup, and stays ignored. An ignored SIGINT is handled anyway,
        # since a shell ignores it for every background job.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, unwind)


@contextmanager
def deferred_signals(*, armed: bool = False) -> Iterator[list[int]]:
    """Notes a stop signal in the list, so that a loop can end its tick and switch things off.

    The signal takes its usual effect on leaving. A second one does so at once. When `armed`,
    Ctrl-Z counts as Ctrl-C, since a suspended loop would leave its actuators running.
    """
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield caught
        return
    numbers = (*STOP_SIGNALS, signal.SIGTSTP) if armed else STOP_SIGNALS
    before = {n: signal.getsignal(n) for n in numbers}
    before = {n: handler for n, handler in before.items() if handler not in (signal.SIG_IGN, None)}

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, _frame: object) -> None:
        caught.append(signal.SIGINT if number == signal.SIGTSTP else number)
        restore()

    for number in before:
        signal.signal(number, note)
    try:
        yield caught
    finally:
        restore()
    if caught:
        signal.raise_signal(caught[0])
