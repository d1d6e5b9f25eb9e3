import { LineCounter, parseDocument, visit, type YAMLError } from 'yaml';
import { asWritten } from './json';

const QUOTE_IT = 'put the value in single quotes';

/** The parser's own messages go on to quote the text, which may be a secret. */
function causeOf({ code, message }: YAMLError, rest: string): string {
  if (code === 'MULTIPLE_DOCS') return 'a second document begins; keep all options in one';
  if (code === 'BAD_DQ_ESCAPE') return `a backslash in double quotes begins no escape; ${QUOTE_IT}`;
  if (code === 'TAG_RESOLVE_FAILED') {
    // With nothing after it, it is no tag but a value that starts with `!`.
    const tag = /^(![\w!/:.-]*) +[^\s#]/.exec(rest)?.[1];
    if (tag === undefined) return `a value that starts with "!" is read as a YAML tag; ${QUOTE_IT}`;
    return `the YAML tag ${tag} is unknown, or does not fit its value; write a variable as \${NAME}`;
  }
  const cause = message.replace(/: .*/s, '');
  return /^\{/.test(rest) && code !== 'DUPLICATE_KEY'
    ? `${cause}; inside [ ] or { }, quote a value with braces`
    : cause;
}

/** Throws with the line and the cause, and never with a value. */
export function parseYaml(text: string): unknown {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: 'error' });
  function refuse(offset: number, cause: string): never {
    const { line, col } = lineCounter.linePos(offset);
    throw new Error(`at line ${line}, column ${col}: ${cause}`);
  }
  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  if (error) refuse(error.pos[0], causeOf(error, text.slice(error.pos[0])));
  visit(document, {
    Alias(_, alias) {
      if (alias.resolve(document)) return;
      refuse(alias.range?.[0] ?? 0, `a value that starts with "*" is read as an alias, and has no anchor; ${QUOTE_IT}`);
    },
    Scalar(_, scalar) {
      if (typeof scalar.value === 'number') scalar.value = asWritten(scalar.value, scalar.source as string);
    },
  });
  return document.toJS();
}
