import { el } from './elements';
import type { Thrown } from './work';

const isFrame = (line: string): boolean => /^\s+at /.test(line);

/** A frame of the app's own code: not Node's or a dependency's. */
const isOwn = (line: string): boolean =>
  isFrame(line) && /:\d+/.test(line) && !/node_modules[\\/]|[( ]node:/.test(line);

function culpritAt(lines: readonly string[]): number {
  const own = lines.findIndex(isOwn);
  return own < 0 ? lines.findIndex(isFrame) : own;
}

/** A frame without its folder and column, as `charge (cards.js:31)`. A package's name stays as it is. */
export const shortFrame = (frame: string): string =>
  /:\d+/.test(frame) ? frame.replace(/(^|\()[^()]*[\\/]/, '$1').replace(/(:\d+):\d+/, '$1') : frame;

/** The first frame of the app's own code, shortened. */
export function culpritOf(stack = ''): string | undefined {
  const lines = stack.split('\n');
  const frame = lines[culpritAt(lines)]?.replace(/^\s+at (async )?/, '');
  return frame && shortFrame(frame);
}

/** With the culprit's line marked, and other people's frames faint. */
export function stackView(stack: string, findCulprit: typeof culpritAt = culpritAt): HTMLElement {
  const lines = stack.split('\n');
  const culprit = findCulprit(lines);
  const toneOf = (line: string, index: number): string =>
    index === culprit ? 'culprit' : isFrame(line) && !isOwn(line) ? 'note' : '';
  const shown = lines.map((line, index) => el('span', toneOf(line, index), `${line.trim()}\n`));
  return el('pre', { className: 'stack', tabIndex: 0 }, ...shown);
}

export function errorView({ type, message, stack }: Thrown): HTMLElement {
  const heading = message ? `${type}: ${message}` : type;
  const frames = stack?.startsWith(heading) ? stack.slice(heading.length).replace(/^\n/, '') : stack;
  return el('div', 'failure', el('p', 'bad', heading), frames ? stackView(frames) : undefined);
}
