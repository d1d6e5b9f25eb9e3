import * as fs from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';

export const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

export function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Where a group keeps its sockets and last values. Synchronous, so that it also works while the process exits. */
export class Folder {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  fileNamed(name: string): string {
    return join(this.path, name);
  }

  /** The names that end in `suffix`, without it. */
  list(suffix: string): string[] {
    const names = unlessMissing(() => fs.readdirSync(this.path)) ?? [];
    return names.filter((name) => name.endsWith(suffix)).map((name) => name.slice(0, name.length - suffix.length));
  }

  has(name: string): boolean {
    return fs.existsSync(this.fileNamed(name));
  }

  read<T>(name: string): T | undefined {
    return unlessMissing(() => deserialize(fs.readFileSync(this.fileNamed(name))) as T);
  }

  /** Readers see the old value or the new one, never a part. */
  write(name: string, value: unknown, writer: string): void {
    fs.writeFileSync(this.fileNamed(`${writer}.draft`), serialize(value), { mode: 0o600 });
    this.rename(`${writer}.draft`, name);
  }

  rename(from: string, to: string): void {
    fs.renameSync(this.fileNamed(from), this.fileNamed(to));
  }

  /** Of all who claim one name, exactly one gets `true`. */
  claim(name: string, owner: string): boolean {
    try {
      fs.symlinkSync(owner, this.fileNamed(name));
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw error;
    }
  }

  ownerOf(name: string): string | undefined {
    return unlessMissing(() => fs.readlinkSync(this.fileNamed(name)));
  }

  remove(name: string): void {
    unlessMissing(() => fs.unlinkSync(this.fileNamed(name)));
  }

  /** Whether a running process, other than `except`, still has a socket here. */
  isUsed(except?: number): boolean {
    const pids = this.list('.sock').map((id) => Number.parseInt(id, 10));
    return pids.some((pid) => pid !== except && isRunning(pid));
  }

  destroy(): void {
    // Renamed first: a thread that still runs would take a half-removed folder for a group without a leader.
    const aside = `${this.path}.${process.pid}.gone`;
    unlessMissing(() => fs.renameSync(this.path, aside));
    fs.rmSync(aside, { recursive: true, force: true, maxRetries: 2, retryDelay: 1 });
  }
}
