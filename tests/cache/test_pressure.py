import pytest

from fsserverd.cache.pressure import Pressure
from fsserverd.linux import memory
from tests.harness import Listener

MIB = 1 << 20
ROOMY = {"proc/meminfo": "MemAvailable: 8000000 kB", "proc/self/cgroup": "0::/user.slice/app"}
CGROUP, SUPPLY = "sys/fs/cgroup/user.slice", "sys/class/power_supply/one"
V1 = "sys/fs/cgroup/memory"


@pytest.mark.parametrize(
    ("files", "budget", "may_guess"),
    [
        ({}, 256 * MIB, True),
        ({"proc/meminfo": "MemAvailable: 204800 kB"}, 150 * MIB, True),
        ({f"{CGROUP}/memory.max": "max", f"{CGROUP}/memory.current": "1"}, 256 * MIB, True),
        (
            {
                f"{CGROUP}/memory.high": str(1000 * MIB),
                f"{CGROUP}/memory.current": str(990 * MIB),
                f"{CGROUP}/memory.stat": f"inactive_file {60 * MIB}",
            },
            52.5 * MIB,
            True,
        ),
        ({"proc/pressure/memory": "some avg10=60.00 avg60=1\nfull avg10=50.00 avg60=1"}, 64 * MIB, False),
        (
            {f"{CGROUP}/memory.max": str(1 << 40), f"{CGROUP}/memory.pressure": "full avg10=25.00"},
            144 * MIB,
            False,
        ),
        (
            {f"{CGROUP}/app/memory.max": "max", f"{CGROUP}/app/memory.pressure": "full avg10=40.00"},
            256 * MIB,
            True,
        ),
        (
            {"proc/self/cgroup": "0::/a\rb\x1c", "sys/fs/cgroup/a\rb\x1c/memory.max": str(64 * MIB)},
            48 * MIB,
            True,
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/box",
                f"{V1}/memory.limit_in_bytes": str((1 << 63) - 4096),
                f"{V1}/box/memory.limit_in_bytes": str(1000 * MIB),
                f"{V1}/box/memory.usage_in_bytes": str(980 * MIB),
                f"{V1}/box/memory.stat": f"total_active_file {60 * MIB}",
            },
            60 * MIB,
            True,
        ),
        ({f"{SUPPLY}/status": "Discharging"}, 64 * MIB, False),
        ({f"{SUPPLY}/status": "Discharging", f"{SUPPLY}/scope": "Device"}, 256 * MIB, True),
    ],
)
def test_the_budget_shrinks_with_memory_and_on_battery(tmp_path, files, budget, may_guess):
    for name, text in (ROOMY | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    (pressure := Pressure(256 * MIB, system=tmp_path)).look(0)
    assert (*pressure.room[:2], pressure.reason is None) == (budget, may_guess, budget == 256 * MIB)


class Meminfo:
    """A machine with no limit, in MiB."""

    def __init__(self, system, **options):
        (system / "proc").mkdir()
        self._file, self._now, self.pressure = (
            system / "proc/meminfo",
            0,
            Pressure(256 * MIB, system=system, **options),
        )

    def look(self, free, cache, **counters):
        self._file.write_text(f"MemFree: {free << 10} kB\nMemAvailable: {free + cache << 10} kB")
        self._now += 1
        self.pressure.look(self._now, **{name: mib * MIB for name, mib in counters.items()})
        return self.pressure.room


def test_less_is_locked_than_is_loaded_and_what_is_locked_counts_as_available(tmp_path):
    assert Meminfo(tmp_path, locks=True).look(100, 200, pinned=100).bytes == 100 * MIB


def test_a_cut_follows_the_memory_by_degrees_but_not_each_reading(tmp_path):
    machine = Meminfo(tmp_path)
    assert [machine.look(0, cache).bytes // MIB for cache in (200, 190, 210, 160, 400)] == [
        150,
        150,
        150,
        120,
        256,
    ]


def test_no_load_lasts_while_others_stream_through_the_cache_but_our_own_loads_do_not_count(tmp_path):
    machine = Meminfo(tmp_path)
    readings = [(0, 0), (100, 0), (200, 0), (200, 0), (300, 100), (400, 200)]
    lasts = [machine.look(0, 500, evicted=evicted, loaded=ours).beside(0) > 0 for evicted, ours in readings]
    assert lasts == [True, True, False, True, True, True]


@pytest.mark.parametrize(
    ("readings", "ends"),
    [
        ([(0, 900, 0), (0, 50, 850), (850, 50, 850), (850, 50, 850)], [2]),
        ([(0, 900, 0), (850, 50, 850)], [1]),
        ([(0, 900, 0), (0, 50, 850), (0, 900, 850), (100, 800, 850)], []),
        ([(0, 900, 0), (900, 0, 0), (900, 0, 0)], []),
        ([(900, 900, 0), (900, 900, 5000)], []),
    ],
    ids=["seen", "too quick to be seen", "the cache has filled again", "a drop", "another cgroup's"],
)
def test_a_squeeze_ends_once_when_the_kernel_has_evicted_and_memory_is_free(tmp_path, readings, ends):
    machine, found = Meminfo(tmp_path), []
    for number, (free, cache, evicted) in enumerate(readings):
        machine.look(free, cache, evicted=evicted)
        found += [number] * machine.pressure.take_the_end_of_a_squeeze(100 * MIB)
    assert found == ends


@pytest.mark.parametrize(
    ("vmstat", "pages"),
    [("", 0), ("pgsteal_file 900\n", 900), ("pgsteal_proactive 700\npgsteal_file 900\n", 200)],
)
def test_proactive_reclaim_is_not_counted_as_eviction(tmp_path, monkeypatch, vmstat, pages):
    (file := tmp_path / "vmstat").write_text(vmstat)
    monkeypatch.setattr(memory, "VMSTAT", str(file))
    (counters := memory.CacheCounters()).refresh()
    assert counters.evicted == pages * memory.PAGE


def test_a_mouse_is_not_asked_for_its_status(tmp_path):
    (mouse := tmp_path / SUPPLY).mkdir(parents=True)
    (mouse / "scope").write_text("Device")
    (mouse / "status").write_text("Discharging")
    with Listener([mouse]) as listener:
        Pressure(256 * MIB, system=tmp_path).look(0)
        assert listener.heard() == [mouse / "scope"]
