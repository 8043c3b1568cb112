"""Ctrl-C at every moment of the hand-over of work, in a process of its own since it could hang."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import faulthandler, itertools, signal, sys, time
from contextlib import closing
from functools import partial
from moonshoot.common import in_chunks
from moonshoot.common.pools._pools import Processes, SharedFiles

nap = partial(time.sleep, 0.001)
with closing(Processes(2, SharedFiles())) as pool:

    def on_processes():
        list(pool.as_finished({0: nap, 1: nap}, print))

    def on_threads():
        in_chunks(lambda chunk: nap(), 2, 1, 2)

    on_processes()
    for work in (on_processes, on_threads):
        for moment in itertools.count():
            faulthandler.dump_traceback_later(60, exit=True)
            events = itertools.count()

            def interrupt(frame, event, _):
                if event == "c_return" and next(events) == moment:
                    signal.raise_signal(signal.SIGINT)

            try:
                sys.setprofile(interrupt)
                work()
                sys.setprofile(None)
            except KeyboardInterrupt:
                sys.setprofile(None)
                work()
            else:
                if next(events) <= moment:
                    break
        print(moment)
"""


@pytest.mark.skipif(os.name != "posix", reason="raises a signal")
def test_an_interrupt_at_any_moment_leaves_no_lock_held():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert [int(moments) > 50 for moments in result.stdout.split()] == [True, True]
