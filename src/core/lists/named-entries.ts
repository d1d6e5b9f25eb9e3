/** Things that the app adds under names of its own, such as loggers or caches. */
export class NamedEntries<Entry> extends Map<string, Entry> {
  /** Throws on a bad or taken name. Returns the function that removes the entry again. */
  add(caller: string, name: unknown, entry: Entry): () => void {
    if (typeof name !== 'string' || name.trim() === '') {
      throw new TypeError(`otel-actuator: ${caller} needs a name as its first argument`);
    }
    if (this.has(name)) throw new TypeError(`otel-actuator: ${caller}: the name "${name}" is taken`);
    this.set(name, entry);
    return () => {
      if (this.get(name) === entry) this.delete(name);
    };
  }
}
