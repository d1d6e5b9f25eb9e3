// Express 4 keeps no path of a mount, only the regular expression that path-to-regexp 0.1 made of it. This reads it back.

const END = String.raw`\/?(?=\/|$)`;
/** `(?:\/(capture))`, where the capture is one of the two defaults, or the app's own: `:id(\d+)`. */
const PARAMETER = /\(\?:(\\[/.])?\((?:\[\^\\?\/(?:\\\.)?\]\+\?|\(\?:\(\?![^)]*\)\.\)\+\?|([^()]*))\)\)/g;

/** One of the paths that a mount was given. */
export interface MountPath {
  readonly path: string;
  readonly regexp: RegExp;
}

/** For what the app gave as a regular expression, the path is that expression's text. */
export function pathsIn(regexp: RegExp, keys: readonly { name: string | number }[]): MountPath[] {
  const sources = regexp.source.replaceAll(`${END}|^`, `${END}\n^`).split('\n');
  if (!sources.every((source) => source.startsWith('^') && source.endsWith(END))) {
    return [{ path: String(regexp), regexp }];
  }
  const names = keys.map(({ name }) => name).filter((name) => typeof name === 'string');
  return sources.map((source) => ({
    regexp: new RegExp(source, regexp.flags),
    path: source
      .slice(1, -END.length)
      .replace(PARAMETER, (_, lead = '', own) => `${lead}:${names.shift()}${own ? `(${own})` : ''}`)
      .replaceAll('(.*)', '*')
      .replace(/\\([/.])/g, '$1'),
  }));
}
