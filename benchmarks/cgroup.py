"""A system whose programs all run in one memory cgroup, which stands for a small machine."""

import contextlib
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.system import System

_TAKE_MEMORY = "import sys; held = b'x' * (int(sys.argv[1]) << 20); print(flush=True); sys.stdin.read()"


class Confined(System):
    group = None

    @contextlib.contextmanager
    def mounted(self):
        """The daemon must see its cgroup's files, as on a real machine."""
        cgroups = self.top / "sys/fs/cgroup"
        with super().mounted():
            subprocess.run(["mount", "--make-private", self.top / "sys"], check=True)
            subprocess.run(["mount", "--rbind", "--make-rprivate", "/sys/fs/cgroup", cgroups], check=True)
            try:
                yield
            finally:
                subprocess.run(["umount", "--recursive", "--lazy", cgroups])

    @contextlib.contextmanager
    def limited_to(self, mib):
        if v1 := re.search(r":memory:(.*)", Path("/proc/self/cgroup").read_text()):
            parent, limit = f"/sys/fs/cgroup/memory{v1[1]}", "memory.limit_in_bytes"
        else:
            parent, limit = "/sys/fs/cgroup", "memory.max"
        self.group, self._mib = Path(parent, f"fsserverd-bench-{os.getpid()}"), mib
        self.group.mkdir()
        try:
            (self.group / limit).write_text(str(mib << 20))
            yield
        finally:
            while (self.group / "cgroup.procs").read_text():
                time.sleep(0.1)
            self.group.rmdir()
            self.group = None

    def before_a_program(self):
        if self.group:
            (self.group / "cgroup.procs").write_text(str(os.getpid()))

    def anonymous_mib(self):
        return int(re.search(r"(?m)^(?:rss|anon) (\d+)", (self.group / "memory.stat").read_text())[1]) >> 20

    @contextlib.contextmanager
    def all_taken_but(self, mib):
        words = [sys.executable, "-Sc", _TAKE_MEMORY, str(self._mib - mib)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(words, preexec_fn=self.before_a_program, **pipes) as holder:
            holder.stdout.readline()
            yield
        if holder.returncode:
            raise SystemExit("the program that holds memory was killed")

    def fill_the_cache(self, file):
        """With a sparse file's zeros, so that the slow disk reads nothing."""
        os.truncate(file, self._mib << 20)
        subprocess.run(["cat", file], preexec_fn=self.before_a_program, stdout=subprocess.DEVNULL, check=True)
