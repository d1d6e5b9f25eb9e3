import { type ChildProcessWithoutNullStreams, type SpawnOptionsWithoutStdio, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const KEPT_CHARACTERS = 200_000;

/** Looks on the PATH, and then in `folders`. */
export function findProgram(name: string, folders: readonly string[] = []): string | undefined {
  return [...(process.env.PATH ?? '').split(path.delimiter), ...folders]
    .map((folder) => path.join(folder, name))
    .find((file) => existsSync(file));
}

/** A child process, with the end of its output. */
export class Program {
  readonly child: ChildProcessWithoutNullStreams;
  readonly ended: Promise<void>;
  output = '';
  #hasEnded = false;

  constructor(file: string, args: readonly string[], options: SpawnOptionsWithoutStdio = {}) {
    const keep = (text: unknown): void => {
      this.output = `${this.output}${text}`.slice(-KEPT_CHARACTERS);
    };
    this.child = spawn(file, args, options).on('error', keep);
    for (const stream of [this.child.stdout, this.child.stderr]) stream.setEncoding('utf8').on('data', keep);
    this.ended = new Promise((resolve) => {
      this.child.on('close', () => {
        this.#hasEnded = true;
        resolve();
      });
    });
  }

  /** Waits until `pattern`, a global one, has been printed `times` times. Throws if the program ends first. */
  async printed(pattern: RegExp, times = 1): Promise<RegExpMatchArray> {
    for (;;) {
      const match = [...this.output.matchAll(pattern)][times - 1];
      if (match) return match;
      if (this.#hasEnded) throw new Error(`${this.child.spawnfile} ended before it was ready:\n${this.output}`);
      await sleep(50);
    }
  }

  stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    this.child.kill(signal);
    return this.ended;
  }
}
