"""Thread counts under a container's CPU quota."""

import numba
import pytest

from geotool.base import cpu_quota, threads


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Pretend to be on 16 cores, and return a function that lays out the cgroups."""
    monkeypatch.setattr(cpu_quota, "_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(cpu_quota, "_MOUNT", tmp_path)
    monkeypatch.setattr(threads, "cpu_quotas", cpu_quota.cpu_quotas.__wrapped__)
    monkeypatch.setattr(threads, "usable_cores", lambda: frozenset(range(16)))
    monkeypatch.setattr(threads, "_numba_threads", lambda: 16)
    monkeypatch.setattr(numba.config, "NUMBA_DEFAULT_NUM_THREADS", 16)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)

    def lay_out(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return lay_out


VERSION_1 = {"cgroup": "3:cpuset:/\n2:cpu,cpuacct:/docker/a", "cpu/cpu.cfs_period_us": 50_000}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 16),
        ({"cgroup": "0::/", "cpu.max": "max 100000"}, 16),
        ({"cgroup": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"cgroup": "0::/", "cpu.max": "10000 100000"}, 1),
        ({"cgroup": "0::/a/b", "a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, 4),
        (VERSION_1 | {"cpu/cpu.cfs_quota_us": 100_000}, 2),
        (VERSION_1 | {"cpu/cpu.cfs_quota_us": -1}, 16),
    ],
)
def test_threads_keep_within_the_quota(container, files, expected):
    container(files)
    assert threads.available_threads() == expected


def test_the_users_own_count_wins(container, monkeypatch):
    container({"cgroup": "0::/", "cpu.max": "200000 100000"})
    monkeypatch.setenv("NUMBA_NUM_THREADS", "16")
    assert threads.available_threads() == 16
    monkeypatch.delenv("NUMBA_NUM_THREADS")
    monkeypatch.setattr(threads, "_numba_threads", lambda: 5)  # as after numba.set_num_threads
    assert threads.available_threads() == 5
