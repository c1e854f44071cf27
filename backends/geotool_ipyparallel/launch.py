"""Starts a controller and MPI engines on this machine."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import ipyparallel as ipp

from geotool.base import launcher
from geotool.base.atomic import atomic_text
from geotool.base.notices import progress_bar
from geotool.errors import BackendError
from geotool_ipyparallel import magics
from geotool_ipyparallel.group import is_closed, require_answers

T = TypeVar("T")

_START_SECONDS = 180
# What ipyparallel tells the processes of another cluster, of which the caller may be one.
_CLUSTER_VARIABLES = ("IPP_CLUSTER_ID", "IPP_CONNECTION_INFO", "IPP_PROFILE_DIR")
_CONTROLLER_FLAGS = (
    "--ip=127.0.0.1",
    "--location=127.0.0.1",
    "--nodb",  # or it keeps a copy of every array that passes through
    "--usethreads",
    "--IPController.broadcast_scheduler_depth=0",
    # An engine counts as started after its first heartbeat. Deaths are the supervisor's business.
    "--ping=500",
    "--HeartMonitor.max_heartmonitor_misses=1000",
)
_ENGINE_FLAGS = (
    "--mpi",
    f"--timeout={_START_SECONDS}",
    f"--IPEngine.wait_for_url_file={_START_SECONDS}",
    "--IPEngine.max_heartbeat_misses=0",
)


class _QuietClient(ipp.Client):
    """A client that leaves `%px` to the user's own cluster unless it is asked to take it."""

    def __init__(self, *args: Any, **options: Any) -> None:
        self._connecting = True
        super().__init__(*args, **options)
        self._connecting = False

    def activate(self, *args: Any, **options: Any) -> Any:
        return None if self._connecting else super().activate(*args, **options)


class LocalEngines:
    """A controller on loopback and `count` engines under one mpiexec, tied to this process."""

    def __init__(self, count: int) -> None:
        mpiexec = launcher.command(count)
        self.count = count
        self._owner = os.getpid()
        self._client: ipp.Client | None = None
        self._folder = Path(tempfile.mkdtemp(prefix="geotool-engines-"))
        self._log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
        self._supervisor = self._launch(mpiexec)
        try:
            self._connect()
        except BaseException:
            self.stop()
            raise

    @property
    def client(self) -> ipp.Client:
        if self._client is None:
            raise BackendError("the local engines have been stopped")
        return self._client

    @property
    def alive(self) -> bool:
        """Whether every engine is still there."""
        return (
            self._client is not None
            and os.getpid() == self._owner
            and self._supervisor.poll() is None
            and not is_closed(self._client)
            and len(self._client.ids) == self.count
        )

    def serves(self, client: ipp.Client) -> bool:
        return client is self._client

    def stop(self) -> None:
        """End the engines and the controller, and wait for that."""
        if os.getpid() != self._owner:
            return
        client, self._client = self._client, None
        if client is not None:
            magics.release(client)
            client.close(linger=0)
        if sys.platform == "win32":  # where `terminate` would leave it no time to clean up
            self._supervisor.communicate("stop\n")
        else:  # where writing to a dead process raises SIGPIPE, which PETSc makes fatal
            self._supervisor.terminate()
            self._supervisor.communicate()
        self._log.close()

    def _launch(self, mpiexec: list[str]) -> subprocess.Popen[str]:
        shared = [f"--profile-dir={self._folder}", "--log-level=WARN"]
        controller = [sys.executable, "-m", "ipyparallel.controller", *shared, *_CONTROLLER_FLAGS]
        engine = [sys.executable, "-m", "ipyparallel.engine", *shared, *_ENGINE_FLAGS]
        engine.append(f"--file={self._connection_file('complete')}")
        environment = launcher.environment()
        for name in _CLUSTER_VARIABLES:
            environment.pop(name, None)
        # Functions from the caller's own modules travel by name, so the engines must find those.
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        supervisor = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("supervisor.py"))],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            env=environment,
            text=True,
            # Out of reach of the notebook's interrupts, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        commands = [controller, [*mpiexec, *engine]]
        plan = {"owner": self._owner, "folder": str(self._folder), "commands": commands}
        print(json.dumps(plan), file=supervisor.stdin, flush=True)
        return supervisor

    def _connect(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        with progress_bar(total=self.count, desc="Starting MPI engines", unit="engine") as bar:
            # An engine would open the controller's file as soon as it exists, even if still empty.
            for_engines = self._wait_for(lambda: self._read_address("engine"), deadline)
            with atomic_text(self._connection_file("complete")) as file:
                json.dump(for_engines, file)
            address = self._wait_for(lambda: self._read_address("client"), deadline)
            client = self._client = _QuietClient(
                address, profile_dir=str(self._folder), timeout=_START_SECONDS
            )

            def all_registered() -> bool:
                if arrived := len(client.ids) - bar.n:
                    bar.update(arrived)
                return bar.n == self.count

            self._wait_for(all_registered, deadline)
        require_answers(client, client.ids)
        magics.hand_on(client)

    def _connection_file(self, name: str) -> Path:
        return self._folder / f"security/ipcontroller-{name}.json"

    def _read_address(self, name: str) -> dict[str, Any] | None:
        with suppress(FileNotFoundError, json.JSONDecodeError):
            return json.loads(self._connection_file(name).read_text())
        return None

    def _wait_for(self, probe: Callable[[], T | None], deadline: float) -> T:
        while not (found := probe()):
            ended = self._supervisor.poll() is not None
            if ended or time.monotonic() > deadline:
                what = "ended while starting" if ended else f"did not start in {_START_SECONDS} s"
                self._log.seek(0)
                raise BackendError(f"the local MPI engines {what}:\n{self._log.read()[-3000:]}")
            time.sleep(0.05)
        return found
