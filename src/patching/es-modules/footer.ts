import { Script } from 'node:vm';
import { late } from '../../core/loading/late';

// An ES module's exports can be changed only from inside it, so a module gets a last line that hands them to us. A
// stand-in module in front of it, as `import-in-the-middle` makes, has no hoisted functions in a cycle of imports.
// Every edit keeps the line and the column of all code, so stacks and source maps stay true.

type Lexer = typeof import('es-module-lexer', { with: { 'resolution-mode': 'import' }});
const lexer = late<Lexer>(() => require('es-module-lexer'));

/** The global function that a footer calls. A module may have a `globalThis` or a `Symbol` of its own. */
export const ANNOUNCE = '__otelActuatorEvaluated';
/** The variable for a default export that has none. With its keyword it is no longer than the text that it replaces. */
export const DEFAULT_LOCAL = '$dflt';

/** The exports that a module declares itself. Two functions serve them all, since each costs its compiling. */
export interface Bindings {
  readonly names: readonly (readonly [exported: string, local: string])[];
  read(): unknown[];
  /** Throws for a constant that we have not found. */
  write(index: number, value: unknown): void;
}

const call = (url: string, members: string): string =>
  `\n;typeof ${ANNOUNCE} === "function" && ${ANNOUNCE}(${JSON.stringify(url)}, { ${members} });\n`;

/** A footer that hands over all of a module's exports, to be read. */
export function namespaceFooter(url: string): string {
  return `\n;import * as $otelSelf from ${JSON.stringify(url)};${call(url, 'namespace: $otelSelf')}`;
}

const overwrite = (code: string, at: number, text: string): string =>
  code.slice(0, at) + text + code.slice(at + text.length);

/** The places of `const` where it declares one of `locals` at the top level. */
function constantsOf(code: string, locals: ReadonlySet<string>): number[] {
  // The lexer reports only exports. In a copy where each `const` is one, it tells which are code at the top level.
  const EXPORTED = 'export let';
  const places = new Map<number, number>();
  let shift = 0;
  const copy = code.replace(/(?<![\w$.]|\bas |\bexport\s+)const(?=\s+[^\s{[])/g, (text, at: number) => {
    places.set(at + shift, at);
    shift += EXPORTED.length - text.length;
    return EXPORTED;
  });
  return lexer()
    .parse(copy)[1]
    .filter((entry) => entry.type === 'direct' && locals.has(entry.name))
    .flatMap(({ exportStart }) => places.get(exportStart) ?? []);
}

/** Turns the `const` at each of `places` into `let`. */
function unlocked(code: string, places: readonly number[]): string {
  let text = '';
  for (const at of [...new Set(places)].sort((one, other) => one - other))
    text += `${code.slice(text.length, at)}let  `;
  return text + code.slice(text.length);
}

const NAMELESS_DECLARATION = /^export default +((?:async +)?function\b *\*?|class\b)/;
const EXPRESSION =
  /^export default(?!(?:\s|\/\*.*?\*\/|\/\/.*)*(?:@|(?:function|class|abstract)\b|async\s+function\b|async\s*\/))/;

/** Gives a variable to the nameless default export at `at`. A function stays a declaration, and so stays hoisted. */
function withNamedDefault(code: string, at: number): string | undefined {
  const rest = code.slice(at);
  const [text, keyword] = NAMELESS_DECLARATION.exec(rest) ?? EXPRESSION.exec(rest) ?? [];
  if (text === undefined) return undefined;
  return overwrite(code, at, (keyword ? `${keyword} ${DEFAULT_LOCAL}` : `let ${DEFAULT_LOCAL}=`).padEnd(text.length));
}

/** `source` with a footer that hands over its `Bindings`. Throws if the lexer cannot read it. */
export function withBindings(url: string, source: string): string {
  const pairs: [exported: string, local: string][] = [];
  const constants: number[] = [];
  /** Those that are declared apart from their export, as in `export { name }`. */
  const listed = new Set<string>();
  let code = source;
  let exportsDefault = '';
  for (const entry of lexer().parse(source)[1]) {
    if (entry.type !== 'direct' || entry.typeOnly) continue;
    // The lexer takes the word after a nameless `class` for its name.
    const local = /^(extends|implements)$/.test(entry.localName ?? '') ? undefined : entry.localName;
    if (local !== undefined) pairs.push([entry.name, local]);
    const [start = '', keyword] = /^export\s*(const\b|\{)/.exec(source.slice(entry.exportStart)) ?? [];
    if (keyword === 'const') constants.push(entry.exportStart + start.length - keyword.length);
    else if (keyword && local) listed.add(local);
    const named = local === undefined && withNamedDefault(code, entry.exportStart);
    if (!named) continue;
    code = named;
    pairs.push(['default', DEFAULT_LOCAL]);
    exportsDefault = `\n;export { ${DEFAULT_LOCAL} as default };`;
  }
  const locals = pairs.map(([, local]) => local);
  const cases = locals.map((local, index) => `case ${index}: ${local} = $otelValue; break;`).join(' ');
  const bindings = `bindings: { names: ${JSON.stringify(pairs)}, read: () => [${locals}],
    write($otelIndex, $otelValue) { switch ($otelIndex) { ${cases} } } }`;
  // The lexer is no parser. If it has taken a keyword for a name, this throws here and not in the app.
  new Script(`"use strict"; async () => [${locals}]`);
  if (listed.size > 0) constants.push(...constantsOf(code, listed));
  // The language names a nameless default export `default`, and has named ours after its variable.
  const rename = exportsDefault && call(url, `unnamed: ${DEFAULT_LOCAL}`);
  return unlocked(code, constants) + exportsDefault + rename + call(url, bindings);
}
