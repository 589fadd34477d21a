"""An error on one file is counted and shown. It ends nothing, and proves nothing about the file."""

import time

import pytest

from fsserverd.cache.jobs import Relocate
from fsserverd.cache.load import relocating
from fsserverd.cache.load.loader import Loader
from tests.harness import REST, check_in_step, make_files, make_project, read, teach, until


def failing(box, function, error, only=""):
    """A patch under which one of the cache's functions raises, while the file `fail` exists."""
    module, _, name = function.rpartition(".")
    return f"""
import os, threading
from fsserverd.{module.rpartition(".")[0]} import {module.rpartition(".")[2]} as module
real = module.{name}
def patched(first, *rest, **named):
    if threading.current_thread().name == "load" and os.path.exists("{box.path}/fail"):
        if "{only}" in str(first):
            raise {error}
    return real(first, *rest, **named)
module.{name} = patched
"""


@pytest.fixture
def app(box):
    box.own_disk_if_possible()
    readme, files = make_project(box.root / "app"), make_files(box.root / "app/lib", 20)
    return readme, files, box.evicted([readme, *files])


@pytest.mark.parametrize(
    ("error", "cure"), [("OSError(5, 'I/O error')", "check its disk"), ("AttributeError('x')", "as a bug")]
)
def test_the_other_files_are_loaded(box, app, error, cure):
    readme, files, pages = app
    daemon = box.start(patch=failing(box, "cache.load.loader.fetch", error, only=files[3].name))
    teach(daemon, readme.parent, files)
    (box.path / "fail").touch()
    pages.evict()
    read(readme)
    until(lambda: pages.loaded() == {readme, *files} - {files[3]})
    warning = daemon.warns("cannot load files")
    assert (str(files[3]) in warning, cure in warning) == (True, True)
    assert daemon.settled()["load_failures"] >= 1
    assert "to load or look up a file" in daemon.cli("status").stdout


def test_with_no_descriptor_to_spare_nothing_is_taken_to_be_warm_or_gone(box, app):
    readme, files, _ = app
    daemon = box.start(patch=failing(box, "linux.files.locate", "OSError(24, 'Too many open files')", "/lib"))
    teach(daemon, readme.parent, files)
    (box.path / "fail").touch()
    check_in_step(daemon, readme.parent, files)
    assert "ulimit -n" in daemon.warns("cannot load files")
    time.sleep(REST)
    assert "sh check.sh" in daemon.ask("explain", path=str(files[0]))["history"]["commands"]


def test_a_probe_that_failed_is_made_again_though_the_disk_has_read_nothing_since(box, app):
    readme, files, pages = app
    daemon = box.start(patch=failing(box, "linux.files.locate", "OSError(24, 'Too many open files')"))
    teach(daemon, readme.parent, files)
    (box.path / "fail").touch()
    pages.evict()
    read(readme)
    daemon.warns("cannot load files")
    time.sleep(2 * REST)
    (box.path / "fail").unlink()
    read(readme)
    until(lambda: pages.loaded() >= set(files))


def test_a_file_that_has_gone_from_far_down_is_looked_for_with_no_recursion(tmp_path):
    gone = f"{tmp_path}{'/d' * 1500}/file"
    assert relocating.relocate(Relocate(1, [gone]), Loader(None)).absent == [gone]
