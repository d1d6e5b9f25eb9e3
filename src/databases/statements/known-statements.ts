import { ownText } from '../../core/data/own-text';
import { operationOf } from './operation';
import { shapeOf, withoutLiterals } from './statement';

const MAX_KNOWN = 500;
const MAX_KNOWN_LENGTH = 65_536;
/** Of all that are remembered together. */
const MAX_KNOWN_CHARACTERS = 2_000_000;

/** What a call asks of its database. `text` holds no literal or value, and is worked out only when it is read. */
export interface Statement {
  readonly operation: string;
  readonly text: string | undefined;
  /** `text`, the same for lists of any length. Absent for what is no statement, and so not among the queries. */
  readonly shape?: string;
  /** It waits on purpose, as `BLPOP` does. */
  readonly blocks?: boolean;
}

class SqlStatement implements Statement {
  readonly operation: string;
  #given: string;
  readonly #system: string;
  #text: string | undefined;
  #shape: string | undefined;

  constructor(given: string, system: string) {
    this.operation = operationOf(given, system);
    this.#given = given;
    this.#system = system;
  }

  get text(): string {
    this.#text ??= withoutLiterals(this.#given, this.#system);
    return this.#text;
  }

  get shape(): string {
    this.#shape ??= shapeOf(this.#given, this.#system, this.text);
    // The holder of a leaked connection keeps its last statement, which may be huge and hold secrets.
    this.#given = '';
    return this.#shape;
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
