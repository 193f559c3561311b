"""The examples in docs/server.md, run as they stand but for the port."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lrcr_lsp.client import Code
from lrcr_lsp.rpc.methods import METHODS
from tests.lsp.rpc.servers import PATIENCE, REPOSITORY, strict

PAGE = (REPOSITORY / "docs/server.md").read_text()


def example(start):
    (found,) = re.findall(rf"```{re.escape(start)}.*?```", PAGE, re.DOTALL)
    return found.partition("\n")[2].removesuffix("```")


def output_of(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "no_proxy": "*"}
    return subprocess.check_output(
        command, cwd=REPOSITORY, env=environment, text=True, timeout=PATIENCE
    )


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_curl(http):
    script = example("sh\ncurl").replace("http://127.0.0.1:8470", http.url)
    (row,) = strict(output_of("sh", "-ec", script))["result"]["marginals"]
    assert (row["atom"], row["count"]) == ("Cancer(x)", 1000)


def test_pipe():
    opened, asked = map(strict, output_of("sh", "-ec", example("sh\nlrcr serve")).splitlines())
    assert asked["result"]["marginals"][0]["atom"] == "Smokes(x)"
    assert asked["result"]["log_z"] < opened["result"]["log_z"]


def test_python(http):
    script = example("python").replace("http://127.0.0.1:8470", http.url)
    assert output_of(sys.executable, "-c", script) == example("text")


def test_sweeps():
    output = output_of("sh", "-ec", example("sh\nlrcr sweep"))
    assert "21 exact" in output and "\n10000,true,true," in output


def test_every_method_and_error_is_listed():
    assert [name for name in METHODS if f"`{name}`" not in PAGE] == []
    assert [code for code in Code if f"| {code.value} |" not in PAGE] == []
