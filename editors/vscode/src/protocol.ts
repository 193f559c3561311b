/** What the server sends, and what the extension and its panel say to each other. */

export interface Status {
  model: string;
  files: string[];
  revision: number;
  state: "running" | "ready" | "invalid" | "failed" | "stopped" | "off";
  summary: string;
  answer: { verdict: string; recovered: number; total: number } | null;
}

export interface Target {
  uri: string;
  position?: { line: number; character: number };
  equivalence?: number;
  revision?: number;
  offset?: number;
}

export interface MarginalGroup {
  title: string;
  focused: boolean;
  more: number;
  rows: { label: string; atoms: string; p: number; text: string; change: string }[];
}

export interface Partition {
  title: string;
  total: number;
  offset: number;
  pageSize: number;
  heads: string[];
  rows: { equivalence: number; state: string; reason: string | null; cells: string[] }[];
}

export interface CurvePoint {
  recovered: number;
  logZ: number;
  change: number | null;
}

/** It has only a status unless the answer is current. */
export interface View {
  status: Status;
  marginals?: MarginalGroup[];
  partition?: Partition | null;
  curve?: CurvePoint[];
}

export type ToPanel =
  { kind: "view"; view: View; file: string; pinned: boolean } | { kind: "notice"; text: string };

export type FromPanel =
  | { kind: "ready" | "pin" | "recoverNext" | "recoverAll" | "reset" }
  | { kind: "page"; offset: number }
  | { kind: "recover" | "relax"; equivalence: number; revision: number };
