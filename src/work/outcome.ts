/** How a unit of work, or a call, ended. `cancelled`: its caller left before the answer was complete. */
export type Outcome = 'success' | 'error' | 'cancelled';

const IDENTIFIER = /^[A-Za-z_][\w.]{0,63}$/;

/** A short name for the kind of an error, fit for a label: its code, such as `ECONNRESET`, or else its class. */
export function errorTypeOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return '_OTHER';
  const { code, name } = error as { code?: unknown; name?: unknown };
  const names = [code, name === 'Error' ? error.constructor?.name : name, name];
  return names.find((text): text is string => typeof text === 'string' && IDENTIFIER.test(text)) ?? '_OTHER';
}
