"""Units of work on a Dask cluster. Everything that a worker needs travels with the work."""

import hashlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from moonshoot.common._checks import require
from moonshoot.common._errors import InputError
from moonshoot.common._interrupts import holding_errors

from ._pools import Pool, PoolLost, SharedFiles, WorkerLost, result_of
from ._units import as_unit, packed, relayed

try:
    import distributed
except ImportError:
    raise InputError("a scheduler needs Dask; install moonshoot with its dask extra") from None

MAX_KERNEL_MEGABYTES = 500
_CONNECT_S = 10
# A Dask worker may have several threads, and the solver cannot use them.
_ONE_AT_A_TIME = threading.Lock()


class Cluster(Pool):
    is_remote = True

    def __init__(
        self, address: str, progress: Callable[[str, float], None], shared: SharedFiles
    ) -> None:
        require("scheduler", address, str, "an address such as tcp://10.0.0.1:8786")
        kernels = _Kernels(shared.paths)
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        try:
            while not self._client.nthreads():
                progress("Waiting for workers", 0.0)
                time.sleep(0.5)
            self._require_same_version()
            if kernels.files:
                self._client.register_plugin(kernels)
        except BaseException:
            self.close()
            raise
        self._executor = self._client.get_executor(pure=False)
        self._shared = cloudpickle.dumps(shared._replace(paths=tuple(kernels.files)))
        self._counted = 0.0

    @property
    def room(self) -> int:
        """Workers come and go."""
        if time.monotonic() > self._counted + 2:
            self.workers, self._counted = max(len(self._client.nthreads()), 1), time.monotonic()
        return self.workers + 1

    @holding_errors()
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._executor.submit(unit, self._shared, packed(function, *arguments))

    def result(self, future: Future[Any]) -> Any:
        try:
            return relayed(*cloudpickle.loads(result_of(future)))
        except distributed.KilledWorker:
            raise WorkerLost("several workers died of it, perhaps for want of memory") from None
        except (CancelledError, OSError):
            raise PoolLost("the scheduler is gone; run the same command again") from None

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_S)

    def _require_same_version(self) -> None:
        ours = metadata.version("moonshoot")
        versions = self._client.run(metadata.version, "moonshoot", on_error="return")
        for worker, theirs in versions.items():
            if theirs != ours:
                has = theirs if isinstance(theirs, str) else "none"
                raise InputError(f"the worker {worker} needs moonshoot {ours}, and has {has}")


def unit(files: bytes, work: bytes) -> bytes:
    with _ONE_AT_A_TIME:
        shared = cloudpickle.loads(files)
        folder = Path(distributed.get_worker().local_directory)
        shared.use([str(folder / name) for name in shared.paths])
        return bytes(cloudpickle.dumps(as_unit(work)))


class _Kernels(distributed.WorkerPlugin):
    """Gives each worker a copy of the user's kernels, also one that joins later."""

    idempotent = True

    def __init__(self, paths: tuple[str, ...]) -> None:
        if sum(Path(path).stat().st_size for path in paths) > MAX_KERNEL_MEGABYTES * 10**6:
            raise InputError(f"kernels of over {MAX_KERNEL_MEGABYTES} MB are not sent to a cluster")
        contents = ((Path(path).name, Path(path).read_bytes()) for path in paths)
        self.files = {f"{hashlib.sha256(data).hexdigest()[:12]}/{n}": data for n, data in contents}
        self.name = f"moonshoot kernels {' '.join(self.files)}"

    def setup(self, worker: Any) -> None:
        for name, data in self.files.items():
            (path := Path(worker.local_directory, name)).parent.mkdir(exist_ok=True)
            path.write_bytes(data)
