"""The growth benchmark reads lrcr's own estimate, and its copies are of new individuals."""

from benchmarks import chains, growth
from benchmarks.workloads import Setting, Workload


def test_the_estimate_is_read_from_a_refusal(tmp_path):
    chain = chains.hidden_markov_model(Setting(tmp_path), 4, 11, by_pair=True).workload
    said = growth.estimate(chain)
    # Ten moves under each of 16 formulas, and at each step one fit and one group.
    assert said.groundings == 10 * 16 + 2 * 11 and 20e6 < said.peak < 100e6


def test_copies_share_only_the_other_names(tmp_path):
    setting = Setting(tmp_path)
    one = Workload("one", tmp_path, evidence=setting.write("one.db", "In(P1, Phase2)"))
    text = growth.copies(setting, one, 2, "P").evidence.read_text()
    assert text == "In(P0x1, Phase2)\nIn(P1x1, Phase2)\n"
