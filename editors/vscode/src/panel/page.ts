/** The script inside the panel. */

import type { FromPanel, MarginalGroup, Partition, Status, ToPanel } from "../protocol";
import { curve } from "./curve";
import { button, html } from "./dom";

const host = acquireVsCodeApi();
const send = (message: FromPanel) => () => host.postMessage(message);
const header = document.querySelector("header") as HTMLElement;
const main = document.querySelector("main") as HTMLElement;
let shownModel: string | undefined;

function heading({ state, summary, answer }: Status, file: string, pinned: boolean): Node[] {
  const open = answer !== null && answer.recovered < answer.total;
  const trouble = answer ? answer.verdict === "not converged" : state !== "running";
  return [
    html("h1", {}, file),
    html("p", { class: trouble ? "trouble" : "", role: "status" }, summary),
    html(
      "nav",
      {},
      button("Recover next", send({ kind: "recoverNext" }), open),
      button("Recover all", send({ kind: "recoverAll" }), open),
      button("Reset", send({ kind: "reset" }), state !== "invalid" && state !== "off"),
      button(pinned ? "Unpin" : "Pin", send({ kind: "pin" })),
    ),
  ];
}

function bars({ title, focused, more, rows }: MarginalGroup): HTMLElement[] {
  const kind = { class: focused ? "focused" : "" };
  const cell = (name: string, content: Node | string) => html("td", { class: name }, content);
  const lines = rows.map(({ label, atoms, p, text, change }) => {
    const bar = html("div", {});
    bar.style.width = `${100 * p}%`;
    return html(
      "tr",
      kind,
      cell("label", label),
      cell("number faint", atoms),
      cell("share", html("div", { class: "bar" }, bar)),
      cell("value", text),
      cell("faint", change),
    );
  });
  const rest = `${more.toLocaleString("en")} more of ${title}`;
  return more ? [...lines, html("tr", kind, html("td", { class: "faint" }, rest))] : lines;
}

function partition(shown: Partition | null | undefined, revision: number): Node[] {
  if (!shown) {
    return [html("p", { class: "faint" }, "Put the cursor on an atom of a formula.")];
  }
  const { title, total, offset, pageSize, heads } = shown;
  const place = (column: number) => ({ class: column ? "number" : "label" });
  const rows = shown.rows.map(({ equivalence, state, reason, cells }) => {
    const kind = state === "recovered" ? "relax" : "recover";
    const label = state === "recovered" ? "Relax" : "Recover";
    return html(
      "tr",
      { class: state, title: reason ?? "" },
      ...cells.map((text, column) => html("td", place(column), text)),
      html("td", {}, button(label, send({ kind, equivalence, revision }))),
    );
  });
  const top = html("tr", {}, ...heads.map((text, column) => html("th", place(column), text)));
  const end = Math.min(offset + pageSize, total);
  const pages = html(
    "nav",
    {},
    button("Previous", send({ kind: "page", offset: Math.max(offset - pageSize, 0) }), offset > 0),
    button("Next", send({ kind: "page", offset: end }), end < total),
    html("span", { class: "faint" }, `${offset + 1} to ${end} of ${total}, the neediest first`),
  );
  const empty = total ? "Working out the table…" : "Evidence or equality decides every grounding.";
  return [
    html("p", { class: "label" }, title),
    rows.length
      ? html("div", { class: "wide" }, html("table", { class: "partition" }, top, ...rows))
      : html("p", { class: "faint" }, empty),
    ...(total > pageSize ? [pages] : []),
  ];
}

function render(message: ToPanel): void {
  if (message.kind === "notice") {
    header.replaceChildren(html("p", {}, message.text));
    main.replaceChildren();
    return;
  }
  const { status, marginals } = message.view;
  header.replaceChildren(...heading(status, message.file, message.pinned));
  // The last answer stays for comparison, but is marked as old and cannot be clicked.
  main.inert = !marginals;
  if (marginals) {
    main.replaceChildren(
      html("h2", {}, "Marginals"),
      html("table", { class: "marginals" }, ...marginals.flatMap(bars)),
      html("h2", {}, "Partition"),
      ...partition(message.view.partition, status.revision),
      html("h2", {}, "Recovery"),
      curve(message.view.curve ?? [], status.answer?.total ?? 0),
    );
  } else if (status.model !== shownModel) {
    main.replaceChildren();
  } else if (main.hasChildNodes()) {
    header.lastElementChild?.append(html("strong", {}, "Out of date"));
  }
  shownModel = status.model;
}

window.addEventListener("message", (event: MessageEvent<ToPanel>) => render(event.data));
host.postMessage({ kind: "ready" } satisfies FromPanel);
