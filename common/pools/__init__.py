"""Where units of work run: in this process, in one for each core, or on a Dask cluster."""

from ._journal import Journal
from ._pools import Pool, PoolLost, SharedFiles, WorkerLost, first_done
from ._workers import THIS_PROCESS, Workers, no_progress, open_pool
