import { isModuleNamespaceObject, isProxy } from 'node:util/types';
import { isBorrowed } from '../built-ins';
import { isClass, isRoot } from '../members';
import type { Plan } from '../options';
import { namesByHand } from '../originals';
import { isTimed } from '../timing';
import type { AnyFunction } from '../wrap-call';
import type { Report } from './report';
import { type SourceText, textOf } from './source-text';
import { hasProperties, standInFor } from './stand-in';

/** A place that holds a value: an export, or a member of an object. */
export interface Slot {
  /** `default` also for `module.exports`. */
  readonly name: string;
  /** The variable that holds it, where that is known. */
  readonly local?: string;
  readonly value: unknown;
  /** A read-only place has none, or one that throws. */
  replace?(value: AnyFunction): void;
}

/** By the original. A function has one stand-in, so that two names for it stay equal. */
const standIns = new WeakMap<AnyFunction, AnyFunction>();

const dataAt = (holder: object, name: string): unknown => Object.getOwnPropertyDescriptor(holder, name)?.value;

function nameOf(fn: object): string {
  const name = dataAt(fn, 'name');
  return typeof name === 'string' ? name : '';
}

/** No getter is run. */
export function membersOf(holder: object): Slot[] {
  return Object.getOwnPropertyNames(holder).map((name) => ({
    name,
    value: dataAt(holder, name),
    replace: (value) => Object.defineProperty(holder, name, { value }),
  }));
}

/** The prototypes above `object`. In a cycle of `require`s Node puts a proxy there for a while. */
function prototypesOf(object: object): object[] {
  const prototype: object | null = Object.getPrototypeOf(object);
  return isProxy(prototype) || isRoot(prototype) ? [] : [prototype, ...prototypesOf(prototype)];
}

/** Whether an object is of no class. */
export const isPlain = (object: object): boolean =>
  !prototypesOf(object).some((each) => Object.hasOwn(each, 'constructor'));

/** Also one that is written as a function. That is known by its prototype, or else by its capital. */
function isConstructor(fn: AnyFunction): boolean {
  const prototype = dataAt(fn, 'prototype');
  if (typeof prototype !== 'object' || prototype === null || Symbol.toStringTag in fn) return false;
  return /^[_$]*[A-Z]/.test(nameOf(fn)) || prototypesOf(prototype).length > 0 || isClass(fn);
}

/**
 * Measures what one file exports. Classes and objects are changed in place and keep their identity; only functions are
 * replaced. What the file merely passes on is left to the pattern for the file that it comes from.
 */
export class FileExports {
  /** What other files export, where the loader tells. */
  othersExport: (value: unknown) => boolean = () => false;
  readonly #source: SourceText;
  readonly #label: string;
  readonly #methodPlan: Plan;
  readonly #functionPlan: Plan;
  readonly #report: Report;
  readonly #seen = new Set<unknown>();
  readonly #made = new Set<unknown>();

  constructor(source: SourceText, label: string, plan: Plan, report: Report) {
    this.#source = source;
    this.#label = label;
    this.#methodPlan = plan;
    this.#functionPlan = { ...plan, free: true };
    this.#report = report;
  }

  measure(exports: readonly Slot[]): void {
    // A function with several names is labelled with its own.
    const rest: Slot[] = [];
    for (const slot of exports) {
      const { name, value } = slot;
      if (typeof value === 'function' && !isProxy(value) && nameOf(value) === name)
        this.#function(slot, this.#label, this.#functionPlan);
      else rest.push(slot);
    }
    for (const slot of rest) {
      if (typeof slot.value === 'function') this.#function(slot, this.#label, this.#functionPlan);
      else if (typeof slot.value === 'object' && slot.value !== null) this.#object(slot.value);
    }
    namesByHand.clear();
  }

  #isNew(value: object): boolean {
    return !this.#seen.has(value) && Boolean(this.#seen.add(value));
  }

  #object(object: object): void {
    if (isProxy(object) || isModuleNamespaceObject(object) || Array.isArray(object) || !this.#isNew(object)) return;
    const classes = prototypesOf(object).map((prototype) => dataAt(prototype, 'constructor'));
    const [kind] = classes.filter((each): each is AnyFunction => typeof each === 'function');
    const isOwn = kind ? this.#class(kind) : isPlain(object) && !this.othersExport(object);
    if (!isOwn) return;
    for (const slot of membersOf(object)) {
      if (typeof slot.value !== 'function') continue;
      // `this.find = this.find.bind(this)`, of a method that was timed by then.
      const method =
        kind &&
        prototypesOf(object)
          .map((each) => dataAt(each, slot.name))
          .find(Boolean);
      if (method && isTimed(method as AnyFunction) && !this.#made.has(method)) continue;
      this.#function(slot, (kind && nameOf(kind)) || this.#label, this.#methodPlan);
    }
  }

  /** Measures the class and its parents, as far as they are written in this file. Says whether any is. */
  #class(kind: AnyFunction): boolean {
    const prototype = isProxy(kind) ? undefined : dataAt(kind, 'prototype');
    if (typeof prototype !== 'object' || prototype === null) return false;
    // `Child.prototype = { … }` loses `constructor`, so the class itself is not looked up there.
    const levels = [[kind, prototype], ...prototypesOf(prototype).map((each) => [dataAt(each, 'constructor'), each])];
    const own = levels.filter(
      ([each]) => typeof each === 'function' && this.#source.declares(textOf(each as AnyFunction)),
    );
    for (const [each, members] of own as [AnyFunction, object][]) {
      if (!this.#isNew(members)) continue;
      for (const slot of [...membersOf(each), ...membersOf(members)]) {
        if (typeof slot.value === 'function' && slot.name !== 'constructor')
          this.#function(slot, nameOf(each) || this.#label, this.#methodPlan, true);
      }
    }
    return own.length > 0;
  }

  /** For a function whose text is elsewhere: whether this file has had it made, as by a decorator or `catchErrors(fn)`. */
  #isMadeHere(fn: AnyFunction, name: string, inClass: boolean): boolean {
    const isNative = textOf(fn).endsWith('[native code] }') && !nameOf(fn).startsWith('bound ');
    if (isNative || namesByHand.has(name) || this.othersExport(fn) || isBorrowed(name, fn)) return false;
    // With properties it is a thing of a library's, such as a router. A decorator may keep a method's name.
    if (!inClass && (hasProperties(fn) || nameOf(fn) === name)) return false;
    return name === 'default' ? nameOf(fn) === '' : this.#source.assigns(name, inClass);
  }

  #function(slot: Slot, className: string, plan: Plan, inClass = false): void {
    const fn = slot.value as AnyFunction;
    // We call an observable's `lift` to time it, and that call would be timed in turn, without end.
    if (isProxy(fn) || isTimed(fn) || (inClass && slot.name === 'lift')) return;
    if (isConstructor(fn)) return void this.#class(fn);
    const known = standIns.get(fn);
    if (known) return void this.#put(slot, known);
    const text = textOf(fn);
    const isDeclared = this.#source.declares(text);
    if (!isDeclared && !this.#isMadeHere(fn, slot.name, inClass)) return;

    const ownName = nameOf(fn);
    const name = slot.name !== 'default' ? slot.name : (ownName !== 'default' && ownName) || 'anonymous';
    // A method in class syntax has no variable by which its file could name it.
    const isMethod = inClass && isDeclared && !text.startsWith('function');
    const variables = isMethod ? [] : [slot.local ?? name, ownName];
    const isNew = this.#isNew(fn);
    const hasState = hasProperties(fn) || variables.some((each) => this.#source.usesMembersOf(each));
    const wouldNotice = variables.some((each) => this.#source.compares(each)) || this.#source.readsStack(text);
    const standIn = wouldNotice ? undefined : standInFor(fn, plan, className, name, hasState);
    if (standIn && this.#put(slot, standIn)) {
      standIns.set(fn, standIn);
      this.#made.add(standIn);
      this.#report.addWrapped();
    } else if (isNew) this.#report.addLeftAlone(`${className}.${name}`);

    // `module.exports = parse; parse.strict = …`
    if (!isNew || !isDeclared || inClass || !hasState) return;
    for (const member of membersOf(fn)) if (typeof member.value === 'function') this.#function(member, className, plan);
  }

  #put(slot: Slot, standIn: AnyFunction): boolean {
    try {
      slot.replace?.(standIn);
      return slot.replace !== undefined;
    } catch {
      return false;
    }
  }
}
