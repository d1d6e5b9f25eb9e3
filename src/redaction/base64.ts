import type { Findings } from './findings';

const RUN = /[\w+/-]{16,}={0,2}/g;
/** In a path a slash ends a run, though it is also a digit of Base64. */
const PIECE = /[\w+=-]{16,}/g;
/** Any text has one in Base64, and most paths have none. */
const CAPITAL = /[A-Z]/;
const PRINTABLE_START = /^[ -~\t\r\n]{12}/;

function decodedText(run: string): string | undefined {
  if (!CAPITAL.test(run) || !PRINTABLE_START.test(Buffer.from(run.slice(0, 16), 'base64').toString('latin1'))) return;
  return Buffer.from(run, 'base64').toString('latin1');
}

/** Finds the runs of Base64 that decode to a text of which `holdsSecret` is true. */
export function findEncodedSecrets(text: string, findings: Findings, holdsSecret: (text: string) => boolean): void {
  const hides = (run: string, start: number): boolean => {
    const decoded = decodedText(run);
    const isSecret = decoded !== undefined && holdsSecret(decoded);
    if (isSecret) findings.hide(start, start + run.length);
    return isSecret;
  };
  if (!CAPITAL.test(text) || text.search(RUN) < 0) return;
  for (const { 0: run, index } of text.matchAll(RUN)) {
    if (hides(run, index) || !run.includes('/')) continue;
    for (const piece of run.matchAll(PIECE)) hides(piece[0], index + piece.index);
  }
}
