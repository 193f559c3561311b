"""Many-valued variables and hard symmetry under the default options, each answer checked."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from benchmarks import costs, workloads
from benchmarks.networks import Case, Floats, compared, from_lines
from benchmarks.workloads import Setting

_total = np.logaddexp.reduce


def drawn(states: int, steps: int, by_pair: bool) -> tuple[float, Floats, NDArray[np.int64]]:
    """The weight of a state that was seen, those of moves [states x states], and what is seen."""
    chance = np.random.default_rng(0)
    moves = chance.normal(size=(states, states)).round(3) if by_pair else np.eye(states)
    return 1.5, moves, chance.integers(states, size=steps)


def hidden_markov_model(setting: Setting, states: int, steps: int, by_pair: bool) -> Case:
    """With a weight for each pair of states, or else one for staying in the same state."""
    fit, moves, seen = drawn(states, steps, by_pair)
    model = [
        f"time = {{1, ..., {steps}}}",
        f"state = {{{', '.join(f'S{i}' for i in range(states))}}}",
        "State(time, state!)",
        "*Obs(time, state)",
        f"{fit} State(t, s) ^ Obs(t, s)",
    ]
    pairs = [f"{w} State(t, S{i}) ^ State(t + 1, S{j})" for (i, j), w in np.ndenumerate(moves)]
    model += pairs if by_pair else ["1 State(t, s) ^ State(t + 1, s)"]
    evidence = [f"Obs({step}, S{state})" for step, state in enumerate(seen, 1)]

    def forward_backward(_: object) -> dict[str, float]:
        fits = fit * np.eye(states)[seen]
        forward, backward = fits.copy(), np.zeros_like(fits)
        for step in range(1, steps):
            forward[step] += _total(forward[step - 1][:, None] + moves, axis=0)
            backward[-1 - step] = _total(moves + fits[-step] + backward[-step], axis=1)
        chances = np.exp(forward + backward - _total(forward[-1]))
        return {f"State({step + 1},S{state})": p for (step, state), p in np.ndenumerate(chances)}

    name = f"hidden Markov model, {states} states, {steps:,} steps"
    # Alchemy gets a successor relation, as its users write a chain.
    linked = [line.replace("State(t + 1", "Next(t, u) ^ State(u") for line in model]
    links = [f"Next({step}, {step + 1})" for step in range(1, steps)]
    linked.insert(4, "*Next(time, time)")
    peer = replace(from_lines(setting, f"linked {name}", linked, evidence + links), query="State")
    workload = from_lines(setting, name, model, evidence)
    return Case(workload, forward_backward, exact=True, mc_sat=True, for_peer=peer)


def symmetric(setting: Setting, people: int = 500) -> Case:
    """Pals by a hard rule of symmetry, among people whom a chain of known pals tells apart."""
    prior, spread = -0.4, 0.02
    model = [
        "Pal(who, who)",
        "Tea(who)",
        "Pal(x, y) => Pal(y, x).",
        f"{prior} Pal(x, y)",
        "0.3 Tea(x)",
        f"{spread} Pal(x, y) ^ Tea(x) => Tea(y)",
    ]
    evidence = [f"Pal(P{x}, P{x + 1})" for x in range(people - 1)]

    def bounded(_: object) -> dict[str, float]:
        # Whoever has tea, a pair's logit is 2·prior, or `spread` below it. This is the middle.
        pair = 1 / (1 + math.exp(-2 * prior + spread / 2))
        return {
            f"Pal(P{x},P{y})": pair for x in range(people) for y in range(people) if abs(x - y) > 1
        }

    workload = from_lines(setting, f"hard symmetry among {people:,} people", model, evidence)
    return Case(workload, bounded, within=0.0025, mc_sat=True)


def chains(setting: Setting) -> str:
    # The first check compiles the sampler.
    costs.once(workloads.network("village").using(method="sample", samples=1))
    cases = [
        hidden_markov_model(setting, 10, 100, by_pair=False),
        hidden_markov_model(setting, 45, 1000, by_pair=True),
        symmetric(setting),
    ]
    return compared(setting, cases)
