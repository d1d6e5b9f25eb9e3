import { ownText } from '../../core/data/own-text';
import { operationOf } from './operation';
import { withoutLiterals } from './statement';

const MAX_KNOWN = 500;
const MAX_KNOWN_LENGTH = 65_536;
/** Of all that are remembered together. */
const MAX_KNOWN_CHARACTERS = 2_000_000;

/** What a call asks of its database. `text` holds no literal or value, and is worked out only when it is read. */
export interface Statement {
  readonly operation: string;
  readonly text: string | undefined;
  /** It waits on purpose, as `BLPOP` does. */
  readonly blocks?: boolean;
}

class SqlStatement implements Statement {
  readonly operation: string;
  readonly #given: string;
  readonly #system: string;
  #text: string | undefined;

  constructor(given: string, system: string) {
    this.operation = operationOf(given, system);
    this.#given = given;
    this.#system = system;
  }

  get text(): string {
    this.#text ??= withoutLiterals(this.#given, this.#system);
    return this.#text;
  }
}

/** Reads the SQL of `system`, and remembers the latest statements, as an app sends the same few again and again. */
export function sqlReader(system: string): (sql: string) => Statement {
  const known = new Map<string, Statement>();
  let characters = 0;
  return (sql) => {
    if (sql.length > MAX_KNOWN_LENGTH) return new SqlStatement(sql, system);
    let statement = known.get(sql);
    if (statement !== undefined) return statement;
    // One with a string in it seldom comes again, and may hold a secret.
    if (sql.includes("'")) return new SqlStatement(sql, system);
    if (known.size >= MAX_KNOWN || characters + sql.length > MAX_KNOWN_CHARACTERS) {
      known.clear();
      characters = 0;
    }
    characters += sql.length;
    const kept = ownText(sql);
    statement = new SqlStatement(kept, system);
    known.set(kept, statement);
    return statement;
  };
}
