import { isMap, isNode, isScalar, LineCounter, parseDocument, visit, type YAMLError } from 'yaml';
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
  const cause = message.replace(/(?<! ): .*/s, '');
  return /^\{/.test(rest) && code !== 'DUPLICATE_KEY'
    ? `${cause}; inside [ ] or { }, quote a value with braces`
    : cause;
}

/** Throws with the line and the cause, and never with a value. */
export function parseYaml(text: string, warn: (doubt: string) => void): unknown {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: 'error' });
  function at(offset: number, cause: string): string {
    const { line, col } = lineCounter.linePos(offset);
    return `at line ${line}, column ${col}: ${cause}`;
  }
  function refuse(offset: number, cause: string): never {
    throw new Error(at(offset, cause));
  }
  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  // YAML takes one for a letter, so the fault shows elsewhere or not at all.
  const hardSpace = /(?<=^ *|^[ \w.-]+:|^ *-)\u00a0/m.exec(text);
  const notSpace = 'a no-break space stands where YAML needs a plain one';
  if (error && hardSpace) refuse(hardSpace.index, notSpace);
  if (error && text.startsWith('```')) refuse(0, 'a Markdown fence was copied along; remove it');
  if (hardSpace) warn(at(hardSpace.index, notSpace));
  if (error) refuse(error.pos[0], causeOf(error, text.slice(error.pos[0])));
  visit(document, {
    Pair(_, { key, value }, path) {
      const map = path.at(-1);
      if (!isMap(map) || !map.flow || !isNode(key)) return;
      // What is a slip in JSON is often valid YAML with another meaning.
      const runsOn = (node: unknown): boolean =>
        isScalar(node) && node.type === 'PLAIN' && /\s"[^"]*"(:|$)/.test(node.source ?? '');
      if (value !== null && !runsOn(key) && !runsOn(value)) return;
      warn(
        at(
          key.range?.[0] ?? 0,
          'this entry is misread; it lacks a comma, a space after its colon or the end of a comment',
        ),
      );
    },
    Alias(_, alias, path) {
      const anchored = alias.resolve(document);
      if (anchored && path.includes(anchored)) refuse(alias.range?.[0] ?? 0, 'an alias stands inside its own anchor');
      if (anchored) return;
      refuse(alias.range?.[0] ?? 0, `a value that starts with "*" is read as an alias, and has no anchor; ${QUOTE_IT}`);
    },
    Scalar(_, scalar) {
      if (typeof scalar.value === 'number') scalar.value = asWritten(scalar.value, scalar.source as string);
    },
  });
  return document.toJS();
}
