import { isOurVariable, unquoted } from './environment';
import type { Settings } from './schema';

const TOKEN = 'ACTUATOR_TOKEN';

/** What one set of settings was read from. */
interface Sources {
  /** The live object, which the app may go on to change. */
  readonly env: NodeJS.ProcessEnv;
  /** The variables that were read beside `ACTUATOR_*`, such as those in placeholders. */
  readonly further: readonly string[];
  /** The token that a reading would give at this moment. */
  tokenNow(): string | undefined;
  tokenIsInCode(): boolean;
}

/** Follows the variables that are set after the options were read, as by dotenv in the app's first lines. */
export class LateVariables {
  readonly #settings: Settings;
  readonly #sources: Sources;
  readonly #seen = new Map<string, string>();
  #isInCode: boolean | undefined;
  /** Whether the token in the settings came late. */
  hasLateToken = false;

  constructor(settings: Settings, sources: Sources) {
    this.#settings = settings;
    this.#sources = sources;
    this.#takeChanges(this.#allNames());
  }

  /** A token in the argument of `start()` outranks every variable. */
  get tokenIsFixed(): boolean {
    this.#isInCode ??= this.#sources.tokenIsInCode();
    return this.#isInCode;
  }

  /** Puts a late token into force, and warns of every variable that has changed since the last call. */
  catchUp(warn: (message: string) => void): void {
    const names = this.#takeChanges(this.#allNames());
    if (names.length === 0) return;
    const token = this.#sources.tokenNow();
    const adopted = token !== undefined && token !== this.#settings.token;
    if (adopted) {
      // In place, since the parts that were set up hold this object.
      Object.assign(this.#settings, { token });
      this.hasLateToken = true;
    }
    let effect = names.length === 1 ? 'It has no effect' : 'They have no effect';
    if (adopted)
      effect = `The token is in force from here on${names.length === 1 ? '' : ', and all else has no effect'}`;
    warn(
      `${names.join(', ')} ${names.length === 1 ? 'was' : 'were'} set after the options were read. ${effect}. ` +
        'Set variables before Node starts, as with node --env-file=.env',
    );
  }

  /** As `catchUp`, but cheap while the variables that can make the token stand still. */
  catchUpOnToken(warn: (message: string) => void): void {
    if (this.#changed([TOKEN, ...this.#sources.further]).length > 0) this.catchUp(warn);
  }

  #allNames(): string[] {
    return [...new Set([...Object.keys(this.#sources.env).filter(isOurVariable), ...this.#sources.further])];
  }

  #valueOf(name: string): string {
    const { env } = this.#sources;
    return Object.hasOwn(env, name) ? unquoted(env[name] ?? '') : '';
  }

  /** An app may clear a secret from its environment, which changes nothing here. */
  #changed(names: readonly string[]): string[] {
    return names.filter((name) => !['', this.#seen.get(name)].includes(this.#valueOf(name)));
  }

  #takeChanges(names: readonly string[]): string[] {
    const changed = this.#changed(names).sort();
    for (const name of changed) this.#seen.set(name, this.#valueOf(name));
    return changed;
  }
}

const followed = new WeakMap<Settings, LateVariables>();

export function noteSources(settings: Settings, sources: Sources): void {
  followed.set(settings, new LateVariables(settings, sources));
}

/** `undefined` for the defaults, which hold until `start()`. */
export function lateVariablesOf(settings: Settings): LateVariables | undefined {
  return followed.get(settings);
}
