import os
import signal
import time

import pytest

from fsserverd.analysis.beside import beside

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def test_the_work_is_done_by_another_process_which_is_gone_afterwards():
    with beside(os.getpid) as result:
        worker = result()
    assert worker != os.getpid()
    assert not os.path.exists(f"/proc/{worker}")


def test_work_whose_process_is_killed_is_done_here():
    here = os.getpid()

    def work():
        if os.getpid() != here:
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    with beside(work) as result:
        assert result() == "done"


def test_work_is_done_here_if_no_process_can_start(monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    with beside(os.getpid) as result:
        assert result() == os.getpid()


def test_an_error_is_raised_here_and_not_printed_there(capfd):
    with beside(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()
    assert capfd.readouterr().err == ""


def test_an_interrupt_leaves_no_process_working():
    reading, writing = os.pipe()

    def work():
        os.write(writing, b"%d" % os.getpid())
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt), beside(work):
        worker = int(os.read(reading, 20))
        raise KeyboardInterrupt
    os.close(reading)
    os.close(writing)
    assert not os.path.exists(f"/proc/{worker}")
