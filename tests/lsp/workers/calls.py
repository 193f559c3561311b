"""What the tests run inside a worker."""

import os
import re
import resource
import time

import lrcr


def count(context):
    context.state["count"] = context.state.get("count", 0) + 1
    return context.state["count"]


def chatter(context):
    print("from Python")
    os.write(1, b"from C\n")
    for step in range(3):
        context.progress(step)
    return "done"


def until_stopped(context, best=None):
    context.progress("started")
    while not context.stopped():
        time.sleep(0.005)
    if best is None:
        raise lrcr.Interrupted
    return best


def deaf(context):
    """Holds the interpreter in C, where no thread of the worker can run."""
    context.progress("started")
    re.fullmatch(r"(a+)+b", "a" * 80)


def stopped(context):
    return context.stopped()


def crash(context):
    os._exit(7)


def hoard(context, size):
    return len(bytearray(size))


def address_space(context):
    return resource.getrlimit(resource.RLIMIT_AS)[0]


def load(context, text):
    return lrcr.loads(text).file


def unpicklable(context):
    raise ValueError(lambda: None)
