import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import * as path from "node:path";
import { test } from "node:test";
import { isEvidence } from "../src/evidence";
import { findCommandLine, findServer } from "../src/locate";

test("the server is found by the setting, then in the workspace, then on PATH", (context) => {
  const root = mkdtempSync(path.join(tmpdir(), "lrcr-"));
  context.after(() => rmSync(root, { recursive: true }));
  const install = (name: string) => {
    const file = path.join(root, name);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, "", { mode: 0o755 });
    return file;
  };
  const [folders, searched] = [[path.join(root, "work")], path.join(root, "bin")];
  assert.equal(findServer("", folders, searched), undefined);
  const global = install("bin/lrcr-lsp");
  assert.equal(findServer("", folders, searched), global);
  assert.equal(findServer("", folders, path.relative(".", searched)), undefined);
  const own = install("work/.venv/bin/lrcr-lsp");
  assert.equal(findServer("", folders, searched), own);
  assert.equal(findServer(global, folders, searched), global);
  assert.equal(findServer("../bin/lrcr-lsp", folders, ""), global);
  assert.equal(findServer("wrong", folders, searched), undefined);
  const command = install("work/.venv/bin/lrcr");
  assert.equal(findCommandLine(own), command);
});

test("only a .db file that reads as evidence is claimed", () => {
  for (const text of ["// A town\n!Smokes(Anna)", "/* a\nb */ Rain\nF(A, B)", "Oslo = home(Ann)"]) {
    assert.ok(isEvidence(text, false), text);
  }
  for (const text of ["", "CREATE TABLE t (a);", "$TTL 3600\n@ IN SOA ns (1)", "A(b)\0"]) {
    assert.ok(!isEvidence(text, false), text);
  }
  assert.ok(isEvidence("", true));
  assert.ok(!isEvidence("SQLite format 3\0", true));
});
