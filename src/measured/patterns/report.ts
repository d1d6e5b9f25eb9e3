import type { Listeners } from '../../core/lists/listeners';
import { late } from '../../core/loading/late';
import { log } from '../../core/log';
import { clearTimeout, setImmediate, setTimeout } from '../../core/time/real-time';

export interface AppState {
  readonly becameReady: Listeners<void>;
  /** Whether this is a thread or child that the app has started for a chore. */
  isHelper(): boolean;
}

const cluster = late<{ workers?: object }>(() => require('node:cluster'));

/** How long an app that never says that it is ready gets to load its files. */
const LOADING_MS = 15_000;
const MAX_NAMED = 5;

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Says once what the patterns have found: when the app is ready or ends, or else after `LOADING_MS`. */
export class Report {
  readonly #unmatched: Map<string, RegExp>;
  readonly #root: string;
  readonly #app: AppState;
  #stopWaiting: (() => void) | undefined;
  #files = 0;
  #wrapped = 0;
  #leftAlone = 0;
  readonly #named: string[] = [];

  constructor(patterns: ReadonlyMap<string, RegExp>, root: string, app: AppState) {
    this.#unmatched = new Map(patterns);
    this.#root = root;
    this.#app = app;
    const write = (): void => this.write();
    const timer = setTimeout(write, LOADING_MS).unref();
    // A turn later, since an app may listen first and load its routes next.
    const unlisten = app.becameReady.add(() => void setImmediate(write).unref());
    process.on('exit', write);
    this.#stopWaiting = () => {
      clearTimeout(timer);
      unlisten();
      process.off('exit', write);
    };
  }

  addFile(path: string): void {
    this.#files++;
    for (const [pattern, test] of this.#unmatched) if (test.test(path)) this.#unmatched.delete(pattern);
  }

  addWrapped(): void {
    this.#wrapped++;
  }

  addLeftAlone(name: string): void {
    if (++this.#leftAlone <= MAX_NAMED) this.#named.push(name);
  }

  write(): void {
    if (!this.#stopWaiting) return;
    this.#stopWaiting();
    this.#stopWaiting = undefined;
    // These load only a part of the app, and another process speaks for it.
    if (this.#app.isHelper() || Object.keys(cluster().workers ?? {}).length > 0) return;
    if (this.#files > 0) {
      const names = this.#named.join(', ') + (this.#leftAlone > MAX_NAMED ? ', …' : '');
      const rest = this.#leftAlone > 0 ? `, and left ${this.#leftAlone} that cannot be replaced safely (${names})` : '';
      log.info(`measure wrapped ${counted(this.#wrapped, 'function')} in ${counted(this.#files, 'file')}${rest}`);
    }
    for (const pattern of this.#unmatched.keys()) {
      log.warn(
        `the measure pattern "${pattern}" matches no file that has loaded so far; patterns start at ${this.#root}`,
      );
    }
  }
}
