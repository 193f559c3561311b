import pytest

from lrcr_lsp.client import Client
from tests.lsp.rpc.servers import PATIENCE, Http, Lsp, Pipe


@pytest.fixture(scope="session")
def http():
    with Http() as server:
        yield server


@pytest.fixture(scope="session")
def pipe():
    with Pipe() as server:
        yield server


@pytest.fixture(scope="session")
def lsp():
    with Lsp() as server:
        yield server


@pytest.fixture(params=["http", "pipe", "lsp"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["http", "pipe"])
def headless(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def client(http):
    with Client(http.url, timeout=PATIENCE) as client:
        yield client
