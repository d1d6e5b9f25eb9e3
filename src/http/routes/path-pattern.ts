import { unescape as decode } from 'node:querystring';
import { type Gap, type Piece, parsePattern, REST } from '../../config/pattern-syntax';

type SegmentTest = (segment: string) => boolean;
type Part = SegmentTest | typeof REST;

interface Matching {
  ignoreCase?: boolean;
  /** The answer for a segment that fits a pattern's text, but is too long to try its regular expressions on. */
  matchInDoubt?: boolean;
}

/** Several gaps in one regular expression backtrack, and a stranger chooses the path. */
const MAX_STEPS = 100_000;

function matchesFrom(pattern: readonly Part[], path: readonly string[]): boolean {
  // One pass with a single point to fall back to, so that no pattern takes more than quadratic time.
  let [at, step, wildAt, wildStep] = [0, 0, -1, 0];
  while (step < path.length) {
    const part = pattern[at];
    if (part === REST) [wildAt, wildStep, at] = [at, step, at + 1];
    else if (part?.(path[step] as string)) [at, step] = [at + 1, step + 1];
    else if (wildAt < 0) return false;
    else [at, step, wildStep] = [wildAt + 1, wildStep + 1, wildStep + 1];
  }
  return pattern.slice(at).every((part) => part === REST);
}

/** Places each text as early as it can go, so that it never has to go back. Regular expressions count as any text. */
function fitsPieces(pieces: readonly Piece[], segment: string): boolean {
  let at = 0;
  let open = false;
  for (let index = 0; index < pieces.length; index++) {
    const piece = pieces[index] as Piece;
    if (typeof piece !== 'string') {
      at += piece.min;
      open = true;
      continue;
    }
    let start = at;
    if (open) start = index === pieces.length - 1 ? segment.length - piece.length : segment.indexOf(piece, at);
    if (start < at || !segment.startsWith(piece, start)) return false;
    at = start + piece.length;
    open = false;
  }
  return open ? at <= segment.length : at === segment.length;
}

function sourceOf(piece: Piece): string {
  if (typeof piece === 'string') return piece.replace(/[^\w]/g, (character) => `\\u${hex(character)}`);
  return piece.regex === undefined ? `[^]{${piece.min},}` : `(?:${piece.regex})`;
}

const hex = (character: string): string => character.charCodeAt(0).toString(16).padStart(4, '0');

function exactTest(pieces: readonly Piece[], { ignoreCase = false, matchInDoubt = true }: Matching): SegmentTest {
  const gaps = pieces.filter((piece): piece is Gap => typeof piece !== 'string');
  const folded = pieces.map((piece) => (ignoreCase && typeof piece === 'string' ? piece.toLowerCase() : piece));
  const fits: SegmentTest = (segment) => fitsPieces(folded, ignoreCase ? segment.toLowerCase() : segment);
  if (gaps.every(({ regex }) => regex === undefined)) return fits;
  const source = `^${pieces.map(sourceOf).join('')}$`;
  // Without regard to case `[^a-z]` takes less, so the exact reading is tried too.
  const expressions = (ignoreCase ? ['', 'i'] : ['']).map((flags) => new RegExp(source, flags));
  const longest = gaps.length === 1 ? Number.POSITIVE_INFINITY : Math.max(40, MAX_STEPS ** (1 / gaps.length));
  return (segment) =>
    fits(segment) && (segment.length > longest ? matchInDoubt : expressions.some((regex) => regex.test(segment)));
}

function segmentTest(pieces: readonly Piece[], matching: Matching): SegmentTest {
  const test = exactTest(pieces, matching);
  // What cannot be sent as it is arrives percent-encoded.
  const mayBeEncoded = pieces.some((piece) => (typeof piece === 'string' ? /[^!-~]/.test(piece) : piece.regex));
  return mayBeEncoded ? (segment) => test(segment) || (segment.includes('%') && test(decode(segment))) : test;
}

/**
 * Gives the first pattern that a path matches; docs/options.md lists the forms. A query is ignored, and so are doubled
 * and trailing slashes.
 */
export function compilePatterns(
  patterns: readonly string[],
  matching: Matching = {},
): (path: string) => string | undefined {
  if (patterns.length === 0) return () => undefined;
  const compiled = patterns.flatMap((pattern) =>
    parsePattern(pattern).forms.map((form) => ({
      pattern,
      parts: form.map((segment): Part => (segment === REST ? REST : segmentTest(segment, matching))),
    })),
  );
  return (path) => {
    const segments = (path.split('?', 1)[0] as string).split('/').filter(Boolean);
    return compiled.find(({ parts }) => matchesFrom(parts, segments))?.pattern;
  };
}
