const COPIES = Symbol.for('otel-actuator');

/**
 * The exports of the copy of this package that was loaded first, so that all copies in a process share one state.
 * `entry` names the entry point. What an older first copy lacks comes from `own`.
 */
export function firstCopy<Exports extends object>(entry: string, own: Exports): Exports {
  const scope = globalThis as { [COPIES]?: Map<string, object> };
  if (!scope[COPIES]) Object.defineProperty(scope, COPIES, { value: new Map(), configurable: true });
  const copies = scope[COPIES] as Map<string, object>;
  const first = copies.get(entry);
  if (!first) copies.set(entry, own);
  return first ? Object.defineProperty({ ...own, ...first }, '__esModule', { value: true }) : own;
}
