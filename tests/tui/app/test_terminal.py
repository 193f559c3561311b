"""The real program, on a pseudo-terminal."""

import os
import re
import signal
import termios

import pytest
from click.testing import CliRunner

import lrcr
from benchmarks.terminal import Terminal
from lrcr import saved
from lrcr_tui.cli import main
from tests.tui.app.support import SMALL, session_of


def assert_restored(terminal):
    for undone in (b"\x1b[?1049l", b"\x1b[?25h", b"\x1b[?1000l"):
        assert undone in terminal.output
    assert termios.tcgetattr(terminal.device) == terminal.settings
    with pytest.raises(ProcessLookupError):
        os.killpg(terminal.process.pid, 0)


def test_from_bp_to_exact_with_no_colour_and_out_again(smokers):
    arguments = str(smokers), "--domain", "person=1000", "--session", "mine.json"
    session = session_of(smokers, domains={"person": 1000})
    with Terminal(*arguments, size=SMALL, env={"NO_COLOR": "1"}) as terminal:
        terminal.wait_for(session.result.marginals[2].p_text)
        terminal.press("a")
        terminal.wait_for("this is the exact answer")
        terminal.wait_for(lrcr.infer(session.model).marginals[2].p_text)
        assert not re.search(rb"\x1b\[(\d+;)*(3[0-8]|4[0-8]|9\d|10\d)[;m]", terminal.output)
        terminal.press("wq")
        terminal.wait_for_exit()
        assert terminal.process.returncode == 0
        assert_restored(terminal)
    assert len(saved.read("mine.json", session).equivalences) == 12


def test_text_typed_ahead_is_not_taken_for_commands(smokers):
    with Terminal(str(smokers), size=SMALL) as terminal:
        terminal.wait_for("APPROXIMATE")
        terminal.press("1/cancer\r")
        terminal.wait_for("/cancer: 1 of 4 rows")
        terminal.press("m1e4\r")
        terminal.wait_for("person = 10,000")


@pytest.mark.parametrize("how", ["q", "signal"])
def test_leaving_in_the_middle_of_inference(smokers, how):
    endless = "--damping", "0.99999999", "--max-iterations", "1e9"
    with Terminal(str(smokers), *endless, size=SMALL) as terminal:
        terminal.wait_for("iteration")
        if how == "q":
            terminal.press("q")
        else:
            terminal.process.send_signal(signal.SIGTERM)
        terminal.wait_for_exit()
        assert terminal.process.returncode == (0 if how == "q" else 128 + signal.SIGTERM)
        assert_restored(terminal)


def test_a_model_that_does_not_exist_is_reported_at_once():
    with Terminal("none.mln") as terminal:
        terminal.wait_for("error[missing-file]")
        terminal.wait_for_exit()
        assert terminal.process.returncode == 1


def test_without_a_terminal_it_points_to_infer(smokers):
    outcome = CliRunner().invoke(main, ["tui", str(smokers)])
    assert outcome.exit_code == 2
    assert "lrcr infer" in outcome.stderr
