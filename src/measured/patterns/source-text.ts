import { escaped } from '../../patching/file-patterns';
import type { AnyFunction } from '../wrap-call';

export const textOf = (fn: AnyFunction): string => Function.prototype.toString.call(fn);

/** Where code tells one function from another. Each captures the name. */
const IDENTITY_TESTS = [
  // x === name
  /[!=]==?\s*([\w$]+)(?![\w$.([?])/g,
  // name === x, unless x is a literal
  /[!=]=(?<=(?<![\w$.]|typeof )([\w$]+)\s*[!=]=)(?!=?\s*(?:['"`\d]|null\b|undefined\b|void\b))/g,
  // case name:
  /\bcase\s+([\w$]+)\s*:/g,
  // set.has(name), map.set(name, x), Object.is(name, x)
  /\.(?:has|get|set|add|delete|includes|indexOf|is)\(\s*([\w$]+)\s*[,)]/g,
  // emitter.off('event', this.name), Object.is(x, name)
  /\.(?:is|off|removeListener|removeEventListener|unsubscribe)\((?:[^(),]*,)?\s*(?:[\w$]+\.)*([\w$]+)\s*[,)]/g,
];
/** Matches the name in `name.member`. */
const MEMBER_ACCESS = /(?<![\w$.])[\w$]+(?=\.(?!(?:call|apply|bind)\()[a-zA-Z_$])/g;

function comparedIn(code: string): Set<string> {
  const names = new Set<string>();
  for (const test of IDENTITY_TESTS)
    for (let found = test.exec(code); found; found = test.exec(code)) names.add(found[1] as string);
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

  /** Whether the function with this text is written in this file. */
  declares(text: string): boolean {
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
    this.#compared ??= comparedIn(this.#code);
    return this.#compared.has(name);
  }

  /** Whether a function may look up the stack for its caller, as `bindings` and `depd` do. It would find our wrapper. */
  readsStack(text: string): boolean {
    this.#readsCallSites ??= this.#code.includes('prepareStackTrace');
    return this.#readsCallSites || /captureStackTrace|Error\(\)\)?\.stack|getCallSites/.test(text);
  }

  /** Whether the file may read or write a property of the function of this name. */
  usesMembersOf(name: string): boolean {
    this.#withMembers ??= new Set(this.#code.match(MEMBER_ACCESS));
    return this.#withMembers.has(name);
  }
}
