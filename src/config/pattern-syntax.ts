/** Text inside one segment that the pattern leaves open. */
export interface Gap {
  /** The fewest characters. */
  readonly min: 0 | 1;
  /** The source of a regular expression that all of it must match. */
  readonly regex?: string | undefined;
}

export type Piece = string | Gap;

/** Any number of segments, or none. */
export const REST = Symbol('**');

export type Segment = readonly Piece[] | typeof REST;

export interface ParsedPattern {
  /** One for each way of taking or leaving the optional parts. */
  readonly forms: readonly (readonly Segment[])[];
  /** Why it cannot match what it seems to mean, each ending a sentence that starts with "which". */
  readonly flaws: readonly string[];
}

const SLASH = Symbol('/');
type Token = Piece | typeof SLASH | typeof REST;
/** Sequences of tokens, of which any one may stand at a place. */
type Choices = Token[][];

const MAX_FORMS = 256;
const SOME: Gap = { min: 1 };
const ANY: Gap = { min: 0 };
/** What is left of the segment in which a catch-all begins. At the start of one, it asks for no segment. */
const LEAD_IN: Gap = { min: 0 };
const ALL: Token[] = [LEAD_IN, REST];
/** Takes back the dot before an optional part that is left out, as in `/file.:ext?`. */
const NO_DOT: Gap = { min: 0 };
/** Express 5's catch-all is spelled like an ending, as in `/*health`. Only these names are surely not meant as one. */
const CATCH_ALL_NAME = /^\*(rest|splat|path|filepath|wildcard|catch_?all|slug)$/i;
const NEVER = 'can never match';

/** The index of the bracket that closes the one at `from`, past a regular expression's escapes and classes; or -1. */
function closing(text: string, from: number): number {
  const [open, close] = text[from] === '(' ? '()' : '{}';
  let depth = 0;
  for (const { 0: token, index } of text.slice(from).matchAll(/\\.|\[(?:\\.|[^\\\]])*\]|[(){}]/g)) {
    if (token === open) depth++;
    else if (token === close && --depth === 0) return from + index;
  }
  return -1;
}

class Parser {
  readonly flaws = new Set<string>();
  #optionalDepth = 0;

  /** `before` is the pattern's text up to `text`. */
  sequence(text: string, before = ''): Choices {
    let forms: Choices = [[]];
    for (let at = 0; at < text.length; ) {
      const [length, choices] = this.#next(text.slice(at), before + text.slice(0, at));
      forms = forms.flatMap((form) => choices.map((choice) => [...form, ...choice]));
      if (forms.length > MAX_FORMS) this.flaws.add(`has too many optional parts; only ${MAX_FORMS} of its forms match`);
      forms = forms.slice(0, MAX_FORMS);
      at += length;
    }
    return forms;
  }

  /** Reads the construct that `text` starts with, and gives its length and meaning. */
  #next(text: string, before: string): [number, Choices] {
    const startsSegment = /(^|\/)$/.test(before);
    if (text[0] === '/') return [1, [[SLASH]]];
    if (startsSegment && /^\*\*(\/|$)/.test(text)) return [2, [[REST]]];
    const named = before.endsWith('/') && /^\*[A-Za-z_]\w*(?=[/{]|$)/.exec(text);
    if (named && (this.#optionalDepth > 0 || CATCH_ALL_NAME.test(named[0]))) return [named[0].length, [[SOME, REST]]];
    if (named) this.flaws.add(`matches one segment that ends in "${named[0].slice(1)}"; write ** for any segments`);
    if (text[0] === '*') return [1, [[ANY]]];
    if (text.startsWith('(.*)')) return [4, [ALL]];
    // Elsewhere a colon is text, as in `/books:search`.
    if (text[0] === ':' && (startsSegment || (/([.@~_-]|\/v)$/.test(before) && /^:[A-Za-z_]/.test(text))))
      return this.#parameter(text, before);
    const end = text[0] === '{' ? closing(text, 0) : -1;
    if (end > 0) return [end + 1, this.#braces(text.slice(1, end), before)];
    if (/^\\[^\w]/.test(text)) return [2, [[text[1] as string]]];
    this.#judgeText(text);
    return [1, [[text[0] as string]]];
  }

  /** Express's `:id`, with `(regex)`, `?`, `*` or `+` after it. */
  #parameter(text: string, before: string): [number, Choices] {
    let length = (/^:(?:[\p{L}\d_$]|-(?=[\p{L}\d]))*/u.exec(text) as RegExpExecArray)[0].length;
    const end = text[length] === '(' ? closing(text, length) : -1;
    const regex = end > 0 ? text.slice(length + 1, end) : undefined;
    if (end > 0) length = end + 1;
    const modifier = /^[?*+](?![\w=])/.exec(text.slice(length))?.[0] ?? '';
    if (regex === '*' || regex === '.*') return [length + modifier.length, [ALL]];
    return [length + modifier.length, this.#modified(this.#gap(regex), modifier, before)];
  }

  #modified(gap: Gap, modifier: string, before: string): Choices {
    const taken: Token[] = modifier === '*' || modifier === '+' ? [gap, REST] : [gap];
    if (modifier === '' || modifier === '+') return [taken];
    return [taken, before.endsWith('.') ? [NO_DOT] : []];
  }

  #braces(inner: string, before: string): Choices {
    if (before.endsWith('$')) this.flaws.add(`${NEVER} as meant: placeholders are filled in only in the config file`);
    if (/^\*{1,2}[\w-]*$/.test(inner)) return [ALL];
    const [, name, regex, modifier = ''] =
      /^\s*([\p{L}\d_$][\p{L}\d_$.-]*)\s*(?::\s*(.+)|([?*+]))?$/su.exec(inner) ?? [];
    if (name !== undefined) return this.#modified(this.#gap(regex), modifier, before);
    if (inner === '') return [[SOME]];
    if (/^[^{}():]*,[^{}():]*$/.test(inner))
      return inner.split(',').flatMap((item) => this.sequence(item.trim(), before));
    this.#optionalDepth++;
    const forms = this.sequence(inner, before);
    this.#optionalDepth--;
    return [...forms, []];
  }

  #gap(given: string | undefined): Gap {
    if (given === undefined) return SOME;
    // It becomes part of a larger one, in which anchors would be misplaced and names of groups could clash.
    const regex = given.replace(/^\^|(?<!\\)\$$/g, '').replace(/\(\?<\w+>/g, '(');
    try {
      new RegExp(regex);
    } catch {
      this.flaws.add(`${NEVER}: "${given}" is no regular expression`);
      return { min: 1, regex: '(?!)' };
    }
    if (/^(int|long|float|str|string|path|slug|uuid|guid|alpha|bool)$/.test(regex)) {
      this.flaws.add(
        `matches only the very word "${regex}": what follows the colon is a regular expression, not a type`,
      );
    } else if (/\\[pP]\{/.test(regex)) {
      this.flaws.add(`${NEVER} as meant: its regular expression has no \\p{…} classes`);
    } else if (regex.replace(/\[(?:\\.|[^\\\]])*\]/g, '').includes('/')) {
      this.flaws.add(`${NEVER} across a slash: a regular expression covers one segment`);
    }
    return { min: 1, regex };
  }

  #judgeText(text: string): void {
    const character = text[0] as string;
    if (character === '?' || character === '#') {
      this.flaws.add(`${NEVER}: a path ends before "${character}"`);
    } else if (character === '{' || character === '}') {
      this.flaws.add(`${NEVER}: its braces do not pair up`);
    } else if (/^[\s,;]+\//.test(text)) {
      this.flaws.add(`${NEVER} as meant: give each path as an item of a list`);
    } else if (/^([[<\\|^]|\$$|\([^)]*[|*+\\])/.test(text)) {
      this.flaws.add(
        `${NEVER} as meant: brackets and regular expressions are plain text; write {name} or {name:regex}`,
      );
    }
  }
}

function segmentsOf(tokens: readonly Token[]): Segment[] {
  const segments: Segment[] = [];
  let pieces: Piece[] = [];
  for (const token of [...tokens, SLASH] as const) {
    const last = pieces.at(-1);
    if (token === SLASH || token === REST) {
      const leadsIn = pieces.length === 1 && last === LEAD_IN;
      if (pieces.length > 0 && !leadsIn) segments.push(pieces);
      if (token === REST) segments.push(REST);
      pieces = [];
    } else if (token === NO_DOT && typeof last === 'string') {
      pieces.splice(-1, 1, ...(last === '.' ? [] : [last.slice(0, -1)]));
    } else if (typeof token === 'string' && typeof last === 'string') {
      pieces.splice(-1, 1, last + token);
    } else {
      pieces.push(token);
    }
  }
  return segments;
}

/** Reads the path patterns of Express 4 and 5, Spring and OpenAPI. What it cannot read is plain text, and a flaw. */
export function parsePattern(pattern: string): ParsedPattern {
  const parser = new Parser();
  const forms = parser.sequence(pattern).map(segmentsOf);
  return { forms, flaws: [...parser.flaws].slice(0, 1) };
}
