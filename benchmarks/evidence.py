"""Models with evidence: known networks, many observations, public data, and the time budget."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from benchmarks import checks, closed_forms, workloads
from benchmarks.costs import cost_row, cost_table
from benchmarks.tables import GB, duration, memory, table, unless, verdict
from benchmarks.workloads import Answer, Setting, Skipped, Workload, example, measure, network

_EXISTENTIAL = """\
person = 10
WorksFor(person, person)
Boss(person)
{rule} EXIST y WorksFor(x, y) v Boss(x)
"""


def _observed_smokers(setting: Setting) -> list[str]:
    people, smoking, abstaining = 10**6, 30_000, 70_000
    lines = (f"{'!' * (i >= smoking)}Smokes(P{i})\n" for i in range(smoking + abstaining))
    workload = example("smokers", people)
    weights, unobserved = checks.weights(workload), people - smoking - abstaining
    expected = closed_forms.smokers(unobserved, weights, (abstaining, smoking))
    workload = replace(
        workload,
        name="smokers with 100,000 observed",
        evidence=setting.write("observed.db", "".join(lines)),
    )
    return cost_row(workload, "exact", partial(checks.not_exact, expected=expected), 3)


def _existentials(setting: Setting) -> Iterator[list[str]]:
    people, rule = 10_000, 1.5
    # With no prior, nearly everyone works for someone, and every marginal rounds to a half.
    for name, prior in (("existential", 0.0), ("existential with a prior", -9.0)):
        text = _EXISTENTIAL.format(rule=rule) + f"{prior} WorksFor(x, y)\n" * bool(prior)
        workload = Workload(name, setting.write("existential.mln", text), {"person": people})
        expected = closed_forms.existential(people, rule, prior)
        yield cost_row(workload, "exact", partial(checks.not_exact, expected=expected), 1)


def _village(answer: Answer) -> str | None:
    expected = checks.network_marginals("village", "exact")
    _, worst = checks.errors(checks.probabilities(answer), expected)
    return checks.not_exact(answer, None) or unless(worst < 1e-9, f"wrong by {worst:.1e}")


def _town() -> str:
    truth = checks.network_marginals("town", "exact")
    bp, _ = checks.errors(checks.network_marginals("town", "bp"), truth)
    found = measure(network("town").using(max_table=4096), solver=False)
    header = ("Workload", "Process", "Mean error", "BP's", "Share", "Target", "Verdict")
    cells = ["town, `--max-table 4096`", duration(found.process.seconds)]
    if not found.answer:
        return table(header, [[*cells, "", "", "", "", verdict(found.process.failure)]])
    error, _ = checks.errors(checks.probabilities(found.answer), truth)
    cells += [f"{error:.4f}", f"{bp:.4f}", f"{error / bp:.2f}"]
    settled = unless(found.answer["converged"], "not converged")
    rows = [
        [*cells, f"{kind} {share}", verdict(settled, unless(error <= share * bp, "error"))]
        for kind, share in (("at most", 0.4), ("the aim,", 0.25))
    ]
    return table(header, rows)


def evidence(setting: Setting) -> str:
    village = cost_row(network("village"), "exact", _village)
    costs = cost_table([village, _observed_smokers(setting), *_existentials(setting)])
    return f"{costs}\n\n{_town()}"


def _all_converged(atoms: int, answer: Answer) -> str | None:
    found = sum(row["count"] for row in answer["marginals"])
    return unless(answer["converged"], "not converged") or unless(found == atoms, f"{found} atoms")


def _by_default(workload: Workload, atoms: int) -> list[str]:
    found = measure(workload, solver=False)
    run, answer = found.process, found.answer
    cells = [workload.title, duration(run.seconds), memory(run.peak)]
    if not answer:
        return [*cells, "", "", verdict(run.failure)]
    exact = sum(row["count"] for row in answer["marginals"] if row["exact"])
    share = answer["equivalences"]["ground_fraction"]
    return [
        *cells,
        f"{share:.1%}",
        f"{exact:,} of {atoms:,}",
        verdict(_all_converged(atoms, answer)),
    ]


def corpus(setting: Setting) -> str:
    cora, uw_cse = workloads.cora(setting), workloads.uw_cse(setting)
    alarm = workloads.alarm(setting)
    goal = "BP converged on {:,} atoms".format
    costs = [
        cost_row(cora.using(recover="none"), goal(1389), partial(_all_converged, 1389), 1.2),
        cost_row(uw_cse.using(recover="none"), goal(4624), partial(_all_converged, 4624), 5, GB),
        cost_row(alarm, "exact", partial(checks.not_exact, expected=None)),
    ]
    header = ("Default options", "Process", "Peak", "Recovered", "Exact atoms", "Verdict")
    defaults = table(header, [_by_default(cora, 1389), _by_default(uw_cse, 4624)])
    return f"{cost_table(costs)}\n\n{defaults}"


def budget(setting: Setting) -> str:
    crowd = workloads.random_network(setting, 5000, 15_000)
    cases = [(network("town"), 1), (crowd, 2), (crowd, 5)]
    with suppress(Skipped):
        cases += [(workloads.cora(setting), 2), (workloads.uw_cse(setting), 10)]
    rows = []
    for workload, seconds in cases:
        cells = [workload.title, f"{seconds} s"]
        if (solver := workloads.measure_solver(workload.using(time=seconds))) is None:
            rows.append([*cells, "", "", verdict("no answer")])
            continue
        late = unless(solver.seconds <= 1.2 * seconds, "over by more than 20%")
        judged = verdict(late, unless(solver.converged, "not converged"))
        rows.append([*cells, duration(solver.seconds), f"{solver.seconds / seconds:.0%}", judged])
    return table(("Workload", "`--time`", "Solver", "Share of the budget", "Verdict"), rows)
