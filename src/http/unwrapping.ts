/**
 * An instrumentation that is disabled takes its wrapper off a function only if it is the outermost. This lets it do so
 * beneath `wrapper`, which calls whatever `inner.call` holds.
 */
export function letUnwrap<Call>(wrapper: object, inner: { call: Call }): void {
  const original = (inner.call as { __original?: Call } | undefined)?.__original;
  if (original === undefined) return;
  const value = (): void => {
    inner.call = original;
  };
  Object.defineProperty(wrapper, '__unwrap', { value, writable: true, configurable: true });
}
