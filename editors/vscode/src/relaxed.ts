/** The relaxed, compensated MLN as a read-only document that follows its model. */

import * as vscode from "vscode";
import type { Server } from "./server";

const SCHEME = "lrcr-relaxed";

export async function showRelaxed(model: string): Promise<void> {
  const path = `${vscode.Uri.parse(model).path}.relaxed`;
  const uri = vscode.Uri.from({ scheme: SCHEME, path, query: model });
  const document = await vscode.workspace.openTextDocument(uri);
  await vscode.languages.setTextDocumentLanguage(document, "mln");
  await vscode.window.showTextDocument(document, vscode.ViewColumn.Beside);
}

export function provideRelaxed(server: Server): vscode.Disposable {
  const changes = new vscode.EventEmitter<vscode.Uri>();
  return vscode.Disposable.from(
    changes,
    vscode.workspace.registerTextDocumentContentProvider(SCHEME, {
      onDidChange: changes.event,
      provideTextDocumentContent: async ({ query }) =>
        server.status(vscode.Uri.parse(query))?.state === "running"
          ? "// updating…\n"
          : ((await server.relaxedModel(query)) ?? "// The model is not open.\n"),
    }),
    server.onDidChange(() => {
      for (const { uri } of vscode.workspace.textDocuments) {
        if (uri.scheme === SCHEME) {
          changes.fire(uri);
        }
      }
    }),
  );
}
