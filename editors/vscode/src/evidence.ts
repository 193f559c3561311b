/** Many programs write .db files, so only the content can tell that one is evidence. */

const COMMENTS = /\/\*[\s\S]*?(\*\/|$)|\/\/.*/g;
const FACT = /^([\d.]+\s+)?[!?]?\s*[\p{L}_][^\s(]*\s*\([^()]*\)|^[^\s=]+\s*=\s*(\{|[^\s(]+\()/u;
const BARE_ATOM = /^[!?]?\p{L}[\p{L}\d_]*$/u;

/** A file with no facts yet counts only if `hasModel`: a model of the same name is beside it. */
export function isEvidence(start: string, hasModel: boolean): boolean {
  if (start.startsWith("SQLite format 3") || start.includes("\0")) {
    return false;
  }
  const lines = start.replace(COMMENTS, "").split("\n");
  const first = lines.map((line) => line.trim()).find((line) => line && !BARE_ATOM.test(line));
  return hasModel || (first !== undefined && FACT.test(first));
}
