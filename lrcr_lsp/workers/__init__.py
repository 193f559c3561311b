"""Worker processes, so that slow or fatal work never reaches the process that talks to clients."""

from lrcr_lsp.workers.failures import OutOfMemory, OutOfTime, WorkerDied, WorkerFailure
from lrcr_lsp.workers.handle import Worker
from lrcr_lsp.workers.process import Context

__all__ = ["Context", "OutOfMemory", "OutOfTime", "Worker", "WorkerDied", "WorkerFailure"]
