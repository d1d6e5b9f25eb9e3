import { escaped } from '../../patching/file-patterns';
import type { AnyFunction } from '../wrap-call';

export const textOf = (fn: AnyFunction): string => Function.prototype.toString.call(fn);

/** Where code tells one function from another. Each captures the name. */
const IDENTITY_TESTS = [
  // x === name
  /[!=]==?\s*([\w$]+)(?![\w$.([?])/g,
  // name === x, unless x is a literal
  /[!=]=(?<=(?<![\w$.]|typeof )([\w$]+)\s*[!=]=)(?!=?\s*(?:['"`\d]|null\b|undefined\b|void\b))/g,
  // set.has(name)
  /\.(?:has|delete|includes|indexOf)\(\s*([\w$]+)\s*\)/g,
  // emitter.off('event', this.name)
  /\.(?:off|removeListener|removeEventListener|unsubscribe)\((?:[^(),]*,)?\s*(?:[\w$]+\.)*([\w$]+)\s*[,)]/g,
];
const MEMBER_ACCESS = /\.(?<=(?<![\w$.])([\w$]+)\.)(?!(?:call|apply|bind)\()[a-zA-Z_$]/g;

function namesIn(code: string, tests: readonly RegExp[]): Set<string> {
  const names = new Set<string>();
  for (const test of tests) for (const [, name] of code.matchAll(test)) names.add(name as string);
  return names;
}

/** What the code of a file says about the functions that it exports. */
export class SourceText {
  readonly #code: string;
  readonly #hasTypes: boolean;
  /** Where the last function was found. The next one mostly follows it. */
  #at = 0;
  #readsCallSites: boolean | undefined;
  #compared: Set<string> | undefined;
  #withMembers: Set<string> | undefined;

  /** With `hasTypes`, the text of a function has blanks where `code` has types. */
  constructor(code: string, hasTypes = false) {
    this.#code = code;
    this.#hasTypes = hasTypes;
  }

  /** Whether `fn` is written in this file. */
  declares(fn: AnyFunction): boolean {
    const text = textOf(fn);
    let at = this.#code.indexOf(text, this.#at);
    if (at < 0) at = this.#code.indexOf(text);
    if (at >= 0) this.#at = at;
    return at >= 0 || (this.#hasTypes && this.#hasWithBlanks(text));
  }

  #hasWithBlanks(text: string): boolean {
    // Node also moves a bracket, or puts a semicolon, where a type was.
    return new RegExp(text.slice(0, 200).replace(/./gs, (each) => (/[\s;()]/.test(each) ? '[^]' : escaped(each)))).test(
      this.#code,
    );
  }

  /** Whether the file gives a value to a variable or a property of this name, or with `asMethod` declares such a method. */
  assigns(name: string, asMethod: boolean): boolean {
    return new RegExp(`(?<![\\w$])${escaped(name)}["']?\\s*[:=${asMethod ? '(<' : ''}]`).test(this.#code);
  }

  /**
   * Whether the file may compare the function of this name with another. It may hold the original where others hold our
   * wrapper. A variable of the same name misleads this, which is why the report names such functions.
   */
  compares(name: string): boolean {
    this.#compared ??= namesIn(this.#code, IDENTITY_TESTS);
    return this.#compared.has(name);
  }

  /** Whether `fn` may look up the stack for its caller, as `bindings` and `depd` do. It would find our wrapper. */
  readsStack(fn: AnyFunction): boolean {
    this.#readsCallSites ??= this.#code.includes('prepareStackTrace');
    return this.#readsCallSites || /captureStackTrace|Error\(\)\)?\.stack|getCallSites/.test(textOf(fn));
  }

  /** Whether the file may read or write a property of the function of this name. */
  usesMembersOf(name: string): boolean {
    this.#withMembers ??= namesIn(this.#code, [MEMBER_ACCESS]);
    return this.#withMembers.has(name);
  }
}
