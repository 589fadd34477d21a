import compileall
import contextlib
import os
import resource
import subprocess
import tempfile
from pathlib import Path

import pytest

import fsserverd
from tests.harness import IS_ROOT, Box, acting_as, fanotify_works, ordinary_uid
from tests.leftovers import killed_afterwards

FRESH_USERS_OPEN_FILES = 1024


def pytest_configure():
    """An ordinary user may not write bytecode here, and would compile the package at every start."""
    compileall.compile_dir(Path(fsserverd.__file__).parent, quiet=2)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(soft, FRESH_USERS_OPEN_FILES), hard))


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch, tmp_path):
    """No test sees the settings, or the daemon, of whoever runs it."""
    for name in [name for name in os.environ if name.startswith(("FSSERVERD_", "XDG_", "NOTIFY_", "DBUS_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and tests share the cores


@pytest.fixture(autouse=True)
def _no_leftovers():
    with killed_afterwards():
        yield


@pytest.fixture
def box(monkeypatch):
    with killed_afterwards(), acting_as(ordinary_uid()):
        path = Path(tempfile.mkdtemp(prefix="fsserverd-test-", dir="/var/tmp")).resolve()
        path.chmod(0o755)
        monkeypatch.setenv("HOME", str(path))
        monkeypatch.setenv("FSSERVERD_TOOLCHAINS", "none")  # or each daemon would hear every test's libc
        with contextlib.ExitStack() as closing:
            yield Box(path, closing)
    subprocess.run(["chmod", "-R", "u+rwX", path], check=False)
    subprocess.run(["rm", "-rf", path], check=True)


@pytest.fixture
def quiet(box):
    """A box whose disk reads only when the test makes it."""
    if not IS_ROOT:
        pytest.skip("it needs root, to make a disk")
    box.own_disk()
    return box


@pytest.fixture(params=["fanotify", "inotify"])
def either(box, request):
    """A box whose daemons use each source in turn."""
    if request.param == "fanotify" and not fanotify_works(box.root):
        pytest.skip("fanotify is refused here")
    box.options, box.source = ["--source", request.param], request.param
    return box


@pytest.hookimpl(wrapper=True)
def pytest_report_to_serializable():
    """A failure that quotes a file name that is not UTF-8 would crash the parallel run."""

    def as_text(value):
        if isinstance(value, dict):
            return {key: as_text(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(as_text, value))
        return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value

    return as_text((yield))
