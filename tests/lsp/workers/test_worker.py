import asyncio
import subprocess
import sys

import pytest

import lrcr
from lrcr_lsp.workers import OutOfMemory, OutOfTime, Worker, WorkerDied
from tests.lsp.rpc.servers import PATIENCE, REPOSITORY, is_running, linux_only, wait_until
from tests.lsp.workers import calls


@pytest.fixture(autouse=True)
def importable_calls(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(REPOSITORY))


def run(scenario, **settings):
    async def main():
        worker = Worker(**{"grace": PATIENCE, **settings})
        try:
            await asyncio.wait_for(scenario(worker), PATIENCE)
        finally:
            await worker.close()

    asyncio.run(main())


async def under_way(worker, *call):
    started = asyncio.Event()
    task = asyncio.create_task(worker.call(*call, progress=lambda _: started.set()))
    await started.wait()
    return task


def test_calls_share_state_report_progress_and_keep_off_stdout(capfd):
    async def scenario(worker):
        assert await asyncio.gather(*(worker.call(calls.count) for _ in range(3))) == [1, 2, 3]
        heard = []
        assert await worker.call(calls.chatter, progress=heard.append) == "done"
        assert heard == [0, 1, 2]
        with pytest.raises(lrcr.Error) as raised:
            await worker.call(calls.load, "1 P(x) ^")
        assert raised.value.diagnostics[0].code == "syntax"
        with pytest.raises(RuntimeError, match="ValueError"):
            await worker.call(calls.unpicklable)
        assert await worker.call(calls.count) == 4

    run(scenario)
    out, err = capfd.readouterr()
    assert out == ""
    assert "from Python" in err and "from C" in err


def test_a_call_that_heeds_the_stop_keeps_the_process():
    async def scenario(worker):
        await worker.call(calls.count)
        task = await under_way(worker, calls.until_stopped)
        queued = asyncio.create_task(worker.call(calls.count))
        await asyncio.sleep(0)
        queued.cancel()
        task.cancel()
        await asyncio.wait([task, queued])
        assert await worker.call(calls.stopped) is False

        task = await under_way(worker, calls.until_stopped, "best")
        worker.stop()
        assert await task == "best"

        assert await worker.call(calls.until_stopped, "best", time=0.01) == "best"
        with pytest.raises(OutOfTime):
            await worker.call(calls.until_stopped, time=0.01)
        assert await worker.call(calls.count) == 2

    run(scenario)


def test_a_call_that_does_not_is_killed():
    async def scenario(worker):
        await worker.call(calls.count)
        with pytest.raises(OutOfTime, match=r"within 0\.05 s"):
            await worker.call(calls.deaf, time=0.05)
        assert await worker.call(calls.count) == 1
        (await under_way(worker, calls.deaf)).cancel()
        await worker.idle()
        assert worker.pid is None

    run(scenario, grace=0.05)


def test_a_death_fails_one_call_and_closing_is_final():
    async def scenario(worker):
        dying, following = worker.call(calls.crash), worker.call(calls.count)
        died, counted = await asyncio.gather(dying, following, return_exceptions=True)
        assert isinstance(died, WorkerDied) and "exited (7)" in str(died)
        assert counted == 1
        await worker.close()
        with pytest.raises(WorkerDied, match="closed"):
            await worker.call(calls.count)

    run(scenario)


@linux_only
def test_memory_is_limited():
    async def scenario(worker):
        assert await worker.call(calls.address_space) == 2**30
        with pytest.raises(OutOfMemory, match="1,024 MB"):
            await worker.call(calls.hoard, 2**31)
        assert await worker.call(calls.hoard, 2**20) == 2**20

    run(scenario, memory=2**30)


@linux_only
def test_a_worker_stuck_in_c_dies_with_its_killed_parent():
    script = """
import asyncio
from lrcr_lsp.workers import Worker
from tests.lsp.workers import calls
worker = Worker()
asyncio.run(worker.call(calls.deaf, progress=lambda _: print(worker.pid, flush=True)))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        assert is_running(pid)
        parent.kill()
    wait_until(lambda: not is_running(pid))
