import { boolean, duration, integer } from '../config/option';
import { readOptions } from '../config/read-options';
import { ownText } from '../core/data/own-text';
import { warnOfReplacing } from '../core/lists/named-entries';
import { livenessState, readinessState } from './availability';
import { announce } from './changes/announcements';
import type { Check, HealthIndicator } from './check';
import { addComponents, componentsNamed } from './registry/components';
import { groupNames } from './registry/groups';
import { CheckRunner, type RunnerOptions } from './running/runner';

const schema = {
  timeout: duration(undefined, { min: 1 }),
  cacheTtl: duration(undefined),
  interval: duration(undefined, { min: 10 }),
  failureThreshold: integer(1, { min: 1 }),
  critical: boolean(true),
};
const MAX_DEPTH = 32;
/** An app's own check takes the place of one of these without a word. */
const defaults = new WeakSet<object>();

function refuse(problem: string): never {
  throw new TypeError(`otel-actuator: health.register(): ${problem}`);
}

function checkName(name: unknown): string {
  if (typeof name === 'string' && /^[^/\p{Cc}]{1,100}$/u.test(name) && name.trim() === name) return ownText(name);
  return refuse(`a name must be 1 to 100 characters with no "/", got ${JSON.stringify(name)}`);
}

/** In a plain object, a function under the key `health` makes it an indicator too. */
const isIndicator = (value: unknown): value is HealthIndicator =>
  typeof (value as HealthIndicator)?.health === 'function';

function runnersOf(path: string, contributor: unknown, options: RunnerOptions): CheckRunner[] {
  if (typeof contributor === 'function') return [new CheckRunner(path, contributor as Check, options, announce)];
  if (isIndicator(contributor)) return runnersOf(path, contributor.health.bind(contributor), options);
  const entries =
    typeof contributor === 'object' && path.split('/').length < MAX_DEPTH ? Object.entries(contributor ?? {}) : [];
  if (entries.length === 0)
    refuse(`"${path}" must be a function, an object with a health() method, or an object of checks`);
  return entries.flatMap(([name, inner]) => runnersOf(`${path}/${checkName(name)}`, inner, options));
}

function nameOfClass(indicator: unknown): string {
  const name = isIndicator(indicator) ? indicator.constructor?.name.replace(/HealthIndicator$/, '') : undefined;
  if (!name || name === 'Object') refuse('give a name first, or an instance of a class with a health() method');
  return /^[A-Z]{2}/.test(name) ? name : name.charAt(0).toLowerCase() + name.slice(1);
}

export function registerChecks(...args: unknown[]): () => void {
  const [given, contributor, options] = typeof args[0] === 'string' ? args : [nameOfClass(args[0]), ...args];
  const name = checkName(given);
  const earlier = componentsNamed(name);
  if (earlier?.includes(livenessState) || earlier?.includes(readinessState)) {
    refuse(`"${name}" is set with availability.setLive() and setReady()`);
  }
  if (groupNames().includes(name)) refuse(`"${name}" is the name of a health group`);
  const runners = runnersOf(name, contributor, readOptions(schema, options, `health.register("${name}")`));
  if (earlier && !defaults.has(earlier)) warnOfReplacing('health.register()', name);
  return addComponents(name, runners);
}

/** Adds one of the checks that every service has, unless the app has its own. Returns the function that removes it. */
export function registerDefault(name: string, check: Check): () => void {
  if (componentsNamed(name)) return () => {};
  const runners = runnersOf(name, check, { ...readOptions(schema, {}, name), isDefault: true });
  defaults.add(runners);
  return addComponents(name, runners);
}
