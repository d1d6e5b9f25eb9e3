import type { AnyFunction } from './wrap-call';

/** By each wrapper that the option `measure` has made, the function inside it. */
export const originals = new WeakMap<AnyFunction, AnyFunction>();

/** What the app asks for by hand takes the place of what a pattern has done. Any other value comes back as it is. */
export const withoutPattern = (fn: AnyFunction): AnyFunction => originals.get(fn) ?? fn;

const MAX_NAMES = 200;
/**
 * The names that the app has measured by hand since a pattern last looked at a file. Another decorator or wrapper may
 * hide ours, and the pattern would then count each call again.
 */
export const namesByHand = new Set<string>();

export function noteByHand(name: string): void {
  if (namesByHand.size >= MAX_NAMES) namesByHand.delete(namesByHand.values().next().value as string);
  namesByHand.add(name);
}
