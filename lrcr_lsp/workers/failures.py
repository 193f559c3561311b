"""The ways in which a call to a worker fails, other than by raising."""


class WorkerFailure(Exception):
    """The message is fit for a person. The next call starts a new process if it needs one."""


class WorkerDied(WorkerFailure):
    """The process ended during the call, and its state with it."""


class OutOfTime(WorkerFailure):
    """The call had no answer when its time was up."""


class OutOfMemory(WorkerFailure):
    """The call asked for more memory than the worker may have."""
