"""An NFS server and its client on one machine, with a delay between them. It is only for a guest."""

import contextlib
import subprocess
from pathlib import Path


def sh(line):
    subprocess.run(line, shell=True, check=True, stdout=subprocess.DEVNULL)


@contextlib.contextmanager
def mounted(export, point, version, round_trip_ms):
    assert Path("/opt/check/job").exists(), "this changes the machine's network; use tests/guest/run"
    with contextlib.ExitStack() as undo:
        for do, reverse in (
            ("nfsconf --set nfsd grace-time 10 && systemctl start nfs-server", None),
            (f"exportfs -o rw,async,no_root_squash,fsid=7 127.0.0.1:{export}", "exportfs -ua"),
            (f"mount -t nfs -o vers={version} 127.0.0.1:{export} {point}", f"umount --lazy {point}"),
            (f"tc qdisc add dev lo root netem delay {round_trip_ms / 2}ms", "tc qdisc del dev lo root"),
        ):
            sh(do)
            undo.callback(sh, reverse or ":")
        yield


def calls_made():
    """By the client, so far."""
    lines = Path("/proc/net/rpc/nfs").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("rpc "))
