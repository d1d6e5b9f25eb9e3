import { warnOnce } from '../log';

/** Hot reload, and Next.js for each of its layers, evaluate a module again, and so register its names again. */
export function warnOfReplacing(caller: string, name: string): void {
  warnOnce(`replaced ${caller} ${name}`, `${caller}: "${name}" is registered again, and replaces the earlier one`);
}

/** Things that the app adds under names of its own, such as loggers or caches. */
export class NamedEntries<Entry> extends Map<string, Entry> {
  /** Throws on a bad name, and replaces an earlier entry of that name. Returns the function that removes the entry again. */
  add(caller: string, name: unknown, entry: Entry): () => void {
    if (typeof name !== 'string' || name.trim() === '') {
      throw new TypeError(`otel-actuator: ${caller} needs a name as its first argument`);
    }
    if (this.has(name)) warnOfReplacing(caller, name);
    this.set(name, entry);
    return () => {
      if (this.get(name) === entry) this.delete(name);
    };
  }
}
