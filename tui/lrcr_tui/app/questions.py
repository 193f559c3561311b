"""The actions that need something typed first. Each gives the dialog that asks for it."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path

from textual.content import Content

import lrcr
from lrcr.phrases import counted
from lrcr_tui import formats, output, worlds
from lrcr_tui.app import bars, wording
from lrcr_tui.app.dialogs import Page, Prompt
from lrcr_tui.app.explorer import Explorer
from lrcr_tui.app.views import View
from lrcr_tui.app.worker import Kind

#: Called from any thread with an objection to replacing a file, and what to do if the user insists.
Ask = Callable[[str, Callable[[], object]], None]

_MOST_DIAGNOSTICS = 100
_OPTIONS = {
    "damping": "auto, or the share of each old weight to keep, from 0 up to 1.",
    "max_iterations": "The most iterations in one compensation.",
    "max_table": "The most entries in one table of the exact solver.",
}


def option(explorer: Explorer, name: str) -> Prompt:
    def accept(value: str) -> None:
        explorer.options.updated(**{name: value})
        explorer.configure(name, value)

    now = getattr(explorer.options, name)
    title = name.replace("_", " ").capitalize()
    return Prompt(title, _OPTIONS[name], "auto" if now is None else str(now), accept)


def size(explorer: Explorer, model: lrcr.Model) -> Prompt:
    domains = model.domains
    only = next(iter(domains)) if len(domains) == 1 else ""

    def accept(answer: str) -> None:
        name, _, number = (part.strip() for part in answer.rpartition("="))
        if (name := name or only) not in domains:
            raise ValueError(f"expected TYPE=N, where TYPE is one of {', '.join(domains)}")
        explorer.resize(name, _whole(number))

    if only:
        return Prompt(f"Size of {only}", "Such as 1000 or 1e6.", str(domains[only].size), accept)
    return Prompt("Size of a domain", f"TYPE=N. Now {wording.settings(model)}.", "", accept)


def _whole(text: str) -> int:
    try:
        number = Decimal(text.replace(",", ""))
        if 1 <= number <= 10**18 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise ValueError(f"a size is a whole number from 1 to 1e18, not {text!r}")


def query(explorer: Explorer) -> Prompt:
    hint = "A predicate, an atom such as Cancer(Anna), a ground formula, or a conditional "
    hint += "probability such as Pr(Cancer(Anna) | Smokes(Bob))."
    return Prompt("Add a query", hint, "", explorer.add_query)


def _path(answer: str) -> Path:
    try:
        return Path(answer).expanduser()
    except RuntimeError:
        return Path(answer)


def export(explorer: Explorer, model: lrcr.Model, ask: Ask) -> Prompt:
    def write(path: Path, replace: bool, view: View) -> None:
        if not replace and path.exists():
            ask(f"{path} exists.", partial(submit, path, True))
            return
        is_json, result = path.suffix.lower() == ".json", view.answer
        chunks = formats.result_as_json(result) if is_json else formats.as_csv(result)
        output.write(chunks, str(path))
        flaws = ["stale"] * explorer.stale + ["invalid"] * bool(view.shattering.contradiction)
        flaws += ["not converged"] * (not result.settled)
        flaws += ["from chains that did not mix"] * (not result.accuracy.mixed)
        said = f"Exported {counted(len(result.marginals), 'row')} to {path}"
        if flaws:
            explorer.say(f"{said}. They are {' and '.join(flaws)}.", "warning")
        else:
            explorer.say(said)

    def submit(path: Path, replace: bool) -> None:
        explorer.submit("Exporting", partial(write, path, replace), Kind.WRITE)

    def accept(answer: str) -> None:
        path = _path(answer)
        if path.suffix.lower() not in (".csv", ".json"):
            raise ValueError("the name must end in .csv or .json")
        try:
            output.check_destination(str(path), model.sources)
        except lrcr.Error as error:
            raise ValueError(wording.reason(error)) from None
        submit(path, False)

    name = str(Path(explorer.setup.path).with_suffix(".csv"))
    return Prompt("Export", "A name that ends in .csv or .json.", name, accept)


def save(explorer: Explorer, ask: Ask, path: Path) -> None:
    explorer.save(path, lambda objection: ask(objection, partial(explorer.save, path, None)))


def save_as(explorer: Explorer, ask: Ask) -> Prompt:
    hint, name = "--session FILE resumes it.", str(explorer.shelf.path)
    return Prompt("Save the recovery", hint, name, lambda typed: save(explorer, ask, _path(typed)))


def resume(explorer: Explorer) -> Prompt:
    hint, name = "It takes the place of this recovery; u undoes that.", str(explorer.shelf.path)
    return Prompt("Open a recovery", hint, name, lambda typed: explorer.open(_path(typed)))


def details(explorer: Explorer, width: int) -> Page:
    lines, found = [bars.heading(explorer), Content()], list(explorer.faults)
    if view := explorer.view:
        result = view.result
        found += view.answer.diagnostics
        if view.check and not (view.checked or result.exact):
            found += view.check.result.notices.doubts
        lines += [bars.status(view, explorer.stale, bool(explorer.faults), width)]
        lines += filter(None, [bars.accuracy(view, width)])
        lines += [
            bars.text(f"{result.recovered:,} of {result.total:,} equivalences are recovered.")
        ]
        lines += [
            bars.text(f"{name} is closed: {why}.") for name, why in result.closed_world.items()
        ]
        if why := view.shattering.unaffordable:
            lines.append(bars.text(f"No exact answer: {why}."))
        if view.world:
            world = view.world.result
            found += [each for each in world.diagnostics if each not in found]
            lines += [Content(), bars.text("The most probable world", "bold underline")]
            lines += map(bars.text, worlds.report(world, view.shattering.model))
    for each in found[:_MOST_DIAGNOSTICS]:
        lines += [Content(), bars.diagnostic(each, width)]
    if more := len(found[_MOST_DIAGNOSTICS:]):
        lines += [Content(), bars.text(f"{more:,} more; lrcr check lists them all.")]
    return Page("Details", lines)
