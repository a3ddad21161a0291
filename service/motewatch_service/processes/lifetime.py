"""How one process hears that it should stop, and ends."""

import faulthandler
import gc
import logging
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from motewatch.errors import InputError
from motewatch_service.processes.logs import complain, log_as

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_GRACE_SECONDS = 8.0
# Batches are thousands of short-lived tuples, which the default of 700 would keep searching.
_YOUNG_OBJECTS = 50_000

Role = Callable[[threading.Event], None]


class ServiceError(Exception):
    """A failure that needs no traceback to be understood."""


def on_stop_signals(handle: Callable[[], object]) -> None:
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: handle())


def live_as(name: str, role: Role, lifeline: int | None = None) -> NoReturn:
    """Be `role` until it returns, then end the process.

    Its event is set by a signal, or when the pipe `lifeline` has lost its last writer.
    """
    log_as(name)
    faulthandler.enable()  # a crash in compiled code then says where it was
    gc.set_threshold(_YOUNG_OBJECTS)
    stop = threading.Event()
    signalled, tell = os.pipe()
    os.set_blocking(tell, False)

    def watch() -> None:
        select.select([signalled] if lifeline is None else [signalled, lifeline], [], [])
        stop.set()
        time.sleep(_GRACE_SECONDS)
        log.error("did not stop within %g s", _GRACE_SECONDS)
        os._exit(1)

    # Through a pipe, because a handler that set the event could deadlock on the event's lock.
    on_stop_signals(lambda: None)
    signal.set_wakeup_fd(tell, warn_on_full_buffer=False)
    threading.Thread(target=watch, name="stop", daemon=True).start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    status = 1
    try:
        role(stop)
        status = 0
    except InputError as error:
        complain(error)
        status = 2
    except ServiceError as error:
        complain(error)
    except Exception:
        log.exception("failed")
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        # Not by the usual way out, which would trip over a thread that is still compiling.
        os._exit(status)
