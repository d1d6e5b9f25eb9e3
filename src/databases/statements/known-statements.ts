import { ownText } from '../../core/data/own-text';
import { operationOf } from './operation';
import { isSound, outlineOf } from './outline';
import { shapeOf, withoutLiterals } from './statement';

const MAX_KNOWN = 500;
const MAX_KNOWN_LENGTH = 65_536;
/** A longer one is mostly a bulk insert, whose outline changes with the number of its rows. */
const MAX_OUTLINED_LENGTH = 8192;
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

/** The latest statements, by their SQL. */
class Known {
  readonly #statements = new Map<string, Statement>();
  #characters = 0;

  get(sql: string): Statement | undefined {
    return this.#statements.get(sql);
  }

  add(sql: string, make: (kept: string) => Statement): Statement {
    if (this.#statements.size >= MAX_KNOWN || this.#characters + sql.length > MAX_KNOWN_CHARACTERS) {
      this.#statements.clear();
      this.#characters = 0;
    }
    this.#characters += sql.length;
    const kept = ownText(sql);
    const statement = make(kept);
    this.#statements.set(kept, statement);
    return statement;
  }
}

/** Reads the SQL of `system`, and remembers the latest statements, as an app sends the same few again and again. */
export function sqlReader(system: string): (sql: string) => Statement {
  const [bySql, byOutline] = [new Known(), new Known()];
  const make = (sql: string): Statement => new SqlStatement(sql, system);

  function read(sql: string): Statement {
    if (sql.length > MAX_OUTLINED_LENGTH) return make(sql);
    const outline = outlineOf(sql);
    if (outline === sql) return make(sql);
    return byOutline.get(outline) ?? (isSound(outline) ? byOutline.add(outline, make) : make(sql));
  }

  return (sql) => {
    // One with a string in it seldom comes again, and may hold a secret.
    if (sql.length > MAX_KNOWN_LENGTH || sql.includes("'")) return read(sql);
    return bySql.get(sql) ?? bySql.add(sql, read);
  };
}
