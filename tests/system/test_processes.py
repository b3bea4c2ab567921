import contextlib
import multiprocessing
import os
import subprocess
import sys
import threading
import time

import psutil
import pytest

from epiplan import SolverError
from epiplan.system.processes import Overdue, Worker


def unwatched(_):
    pass


def own_pid(worker):
    return worker.call(lambda _: os.getpid(), watch=unwatched)


def test_news_comes_in_order_before_the_result():
    def count(last, send):
        for i in range(1, last):
            send(i)
        return last

    heard = []
    with Worker() as worker:
        heard.append(worker.call(count, 500, watch=heard.append))
    assert list(filter(None, heard)) == list(range(1, 501))


def test_a_crash_is_an_error_and_the_next_call_starts_afresh():
    with Worker() as worker:
        with pytest.raises(SolverError, match="crashed: its process ended"):
            worker.call(lambda _: os._exit(3), watch=unwatched)
        with pytest.raises(SolverError, match="crashed: TypeError"):
            worker.call(os.getpid, watch=unwatched)
        assert worker.call(callable, watch=unwatched) is True


def test_a_call_that_hangs_is_killed_at_its_deadline():
    with Worker() as worker:
        pid = own_pid(worker)
        with pytest.raises(Overdue):
            worker.call(lambda _: threading.Event().wait(), watch=unwatched, seconds=0.1)
        assert not psutil.pid_exists(pid)


def test_a_daemon_may_have_a_worker(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with Worker() as worker:
        assert own_pid(worker) != os.getpid()
    assert multiprocessing.current_process().daemon


def test_a_worker_spares_its_callers_script_and_input_and_ends_with_it(tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit")
    (tmp_path / "job").mkdir()
    (tmp_path / "job" / "script.py").write_text(
        "import os, threading\n"
        "from epiplan.system.processes import Worker\n"
        "print('begun', flush=True)\n"
        "def hang(send):\n"
        "    print('noise', flush=True); send(os.getpid()); threading.Event().wait()\n"
        "Worker().call(hang, watch=lambda pid: pid and print(pid, input(), flush=True))\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "job/script.py"], cwd=tmp_path, text=True, **pipes) as script:
        print("typed", file=script.stdin, flush=True)
        first, (pid, typed) = script.stdout.readline(), script.stdout.readline().split()
        worker = psutil.Process(int(pid))
        script.kill()
    assert (first, typed) == ("begun\n", "typed")
    with contextlib.suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.05)
