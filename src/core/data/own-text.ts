/** V8 copies shorter pieces by itself. */
const SHORTEST_VIEW = 13;

/**
 * The first `maxLength` characters of `text`, holding only their own bytes. Call it where text is kept, not where it
 * is looked up: what `slice()`, `split()`, `trim()`, a regular expression or `+` gives is a view that keeps its whole
 * source alive, and any text from the app may be such a view.
 */
export function ownText(text: string, maxLength = text.length): string {
  const kept = text.length > maxLength ? text.slice(0, maxLength) : text;
  // To slice a concatenation, V8 first writes it out in a new place.
  return kept.length < SHORTEST_VIEW ? kept : ` ${kept}`.slice(1);
}
