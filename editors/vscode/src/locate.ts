/** Finds lrcr's commands. It only looks: nothing is run. */

import { accessSync, constants, statSync } from "node:fs";
import { homedir } from "node:os";
import * as path from "node:path";

const ENVIRONMENTS = [".venv", "venv", "env", ".venv-dev"];
const [SCRIPTS, SUFFIX] = process.platform === "win32" ? ["Scripts", ".exe"] : ["bin", ""];

function isProgram(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

function onPath(name: string, searched: string): string[] {
  // A relative entry would mean whatever folder the editor happens to be in.
  const folders = searched.split(path.delimiter).filter((folder) => path.isAbsolute(folder));
  return folders.map((folder) => path.join(folder, name + SUFFIX));
}

/** A setting that is wrong finds nothing: running some other server would hide the slip. */
export function findServer(
  setting: string,
  folders: string[],
  searched = process.env.PATH ?? "",
): string | undefined {
  if (setting) {
    const given = setting
      .replace(/^~(?=[/\\])/, homedir())
      .replace(/^\$\{workspaceFolder\}[/\\]/, "./");
    const places = path.isAbsolute(given) ? [given] : folders.map((f) => path.resolve(f, given));
    const isBare = path.basename(given) === given;
    return [...places, ...(isBare ? onPath(given, searched) : [])].find(isProgram);
  }
  const own = folders.flatMap((folder) =>
    ENVIRONMENTS.map((name) => path.join(folder, name, SCRIPTS, `lrcr-lsp${SUFFIX}`)),
  );
  return [...own, ...onPath("lrcr-lsp", searched)].find(isProgram);
}

/** The `lrcr` that was installed with the server, so that both read the same recovery files. */
export function findCommandLine(server: string | undefined): string | undefined {
  const beside = server ? [path.join(path.dirname(server), `lrcr${SUFFIX}`)] : [];
  return [...beside, ...onPath("lrcr", process.env.PATH ?? "")].find(isProgram);
}
