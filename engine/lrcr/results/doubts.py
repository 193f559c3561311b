"""Diagnostics about a check by sampling: what it left unchecked, and where runs disagree."""

from __future__ import annotations

import numpy as np

from lrcr.arrays import Floats, Mask
from lrcr.diagnostics import Advice, Diagnostic, advised
from lrcr.model.model import Model
from lrcr.network.network import Network
from lrcr.phrases import amount
from lrcr.results.notices import Ending
from lrcr.results.wording import Wording


def _atoms(network: Network, classes: Mask) -> str:
    count = network.classes.counts[classes].sum()
    return f"{amount(count)} atom{'s' * int(count != 1)}"


def unmixed(network: Network, classes: Mask, errors: Floats) -> Diagnostic:
    """The warning for the `classes` [classes] on which runs disagree. `errors` is [classes]."""
    worst = int(np.where(classes, errors, -1).argmax())
    message = (
        f"the chains did not mix: their runs disagree on {_atoms(network, classes)}, most of all "
        f"on {Wording(network).of_class(worst)[0]}, so those errors are wide"
    )
    declared = network.model.predicates.get(network.classes.predicate(worst))
    notice = network.model.diagnostic(
        "warning", "not-mixed", message, declared.span if declared else None
    )
    return advised(notice, Advice("time", "a larger {} may help"))


def unchecked(network: Network, classes: Mask, refusal: str) -> Diagnostic:
    """The notice for the `classes` [classes] that have no error. `refusal` says why, if known."""
    reason = refusal or "sampling ended before it had an estimate"
    message = f"nothing checked {_atoms(network, classes)}, so the error there is unknown: {reason}"
    return network.model.diagnostic("info", "not-checked", message)


def no_valid_world(model: Model, valid: int, runs: int) -> Diagnostic:
    """`valid` of the `runs` found one."""
    found = f"only {valid} of the {runs} runs found a" if valid else "the chains found no"
    message = (
        f"{found} valid world, one that keeps every hard formula, so the answer is unchecked"
        + "; there may still be one" * (not valid)
    )
    return model.diagnostic("warning", "no-valid-world", message)


def short_of_accuracy(model: Model, accuracy: float) -> Ending:
    message = f"the time budget ended before every error was below {accuracy:g}"
    notice = model.diagnostic("info", "out-of-time", message)
    return Ending("time", advised(notice, Advice("time", "{} raises it")))


def handed_over(model: Model) -> Diagnostic:
    message = "recovery ended early, since sampling does more for the probabilities in the time"
    notice = model.diagnostic("info", "stopped-paying", message)
    return advised(notice, Advice("time", "a larger {} gives it more turns"))


def no_world_to_draw(model: Model) -> Diagnostic:
    message = (
        "the chains found no valid world, one that keeps every hard formula, in some of their "
        "runs; there may still be one"
    )
    notice = model.diagnostic("error", "no-valid-world", message)
    return advised(notice, Advice("time", "a larger {} may help"))


def unmixed_worlds(model: Model) -> Diagnostic:
    message = "the chains did not mix, so the worlds may not come by their probabilities"
    notice = model.diagnostic("warning", "not-mixed", message)
    return advised(notice, Advice("time", "a larger {} may help"))


def close_worlds(model: Model) -> Diagnostic:
    message = "there was no time to take the worlds far apart, so those of one run are alike"
    notice = model.diagnostic("warning", "correlated", message)
    return advised(notice, Advice("time", "{} raises it"))
