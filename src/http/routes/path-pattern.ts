function matchesFrom(pattern: readonly string[], path: readonly string[]): boolean {
  // One pass with a single point to fall back to, so that no pattern takes more than quadratic time.
  let [at, step, wildAt, wildStep] = [0, 0, -1, 0];
  while (step < path.length) {
    const part = pattern[at];
    if (part === '**') [wildAt, wildStep, at] = [at, step, at + 1];
    else if (part !== undefined && matchesSegment(part, path[step] as string)) [at, step] = [at + 1, step + 1];
    else if (wildAt < 0) return false;
    else [at, step, wildStep] = [wildAt + 1, wildStep + 1, wildStep + 1];
  }
  return pattern.slice(at).every((part) => part === '**');
}

function matchesSegment(part: string, segment: string): boolean {
  if (part.startsWith(':')) return true;
  const star = part.indexOf('*');
  if (star < 0) return part === segment;
  return (
    segment.length >= part.length - 1 &&
    segment.startsWith(part.slice(0, star)) &&
    segment.endsWith(part.slice(star + 1))
  );
}

const segmentsOf = (path: string): string[] => path.split('/').filter(Boolean);

/**
 * Gives the first pattern that a path matches. `:id` and `*` stand for one segment, `*.js` for part of one, and `**`
 * for any number. A query is ignored, and so are doubled and trailing slashes.
 */
export function compilePatterns(patterns: readonly string[]): (path: string) => string | undefined {
  if (patterns.length === 0) return () => undefined;
  const compiled = patterns.map((pattern) => ({ pattern, parts: segmentsOf(pattern) }));
  return (path) => {
    const segments = segmentsOf(path.split('?', 1)[0] as string);
    return compiled.find(({ parts }) => matchesFrom(parts, segments))?.pattern;
  };
}
