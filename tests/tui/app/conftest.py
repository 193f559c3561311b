import pytest

from tests.tui.app.support import example


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NO_COLOR", raising=False)


@pytest.fixture
def smokers(_own_folder):
    return example("smokers.mln")
