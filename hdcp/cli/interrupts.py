"""Ctrl-C and SIGTERM end a command in one line, after it has removed its drafts and stopped its workers."""

import contextlib
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Terminated(BaseException):
    """As KeyboardInterrupt, for SIGTERM: what queues and `timeout` send."""


@contextlib.contextmanager
def ending_cleanly() -> Iterator[None]:
    def interrupt(number: int, frame: Any) -> NoReturn:
        logging.disable()  # Dask would report each task and connection that is given up.
        raise KeyboardInterrupt if number == signal.SIGINT else Terminated

    level = logging.root.manager.disable
    try:
        with _handling(interrupt):
            yield
    finally:
        logging.disable(level)


@contextlib.contextmanager
def hidden_from_children() -> Iterator[None]:
    """Processes that are started within this do not get Ctrl-C, which a terminal sends to all of them.

    This process gets its signals afterwards, when there is a whole cluster to close.
    """
    if not hasattr(signal, "pthread_sigmask"):  # Windows.
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it later would unblock the signal.
    arrived: list[int] = []
    with _handling(lambda number, frame: arrived.append(number)):
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # Threads, and their children, inherit it.
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if arrived:
        signal.raise_signal(arrived[0])


@contextlib.contextmanager
def _handling(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Only the main thread has handlers. A signal that the caller has chosen to ignore stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [each for each in _SIGNALS if is_main and signal.getsignal(each) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
