import os

import psutil
import pytest

from tests.harness import run
from tests.leftovers import killed_afterwards


def test_a_failing_test_leaves_no_process_even_one_that_has_left_its_parent_and_session():
    with pytest.raises(AssertionError), killed_afterwards():
        pid = int(run(["sh", "-c", "setsid sleep 600 >/dev/null 2>&1 & echo $!"]).stdout)
        assert psutil.Process(pid).ppid() != os.getpid()
    assert not psutil.pid_exists(pid)
