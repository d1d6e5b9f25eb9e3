const V3 = 'application/vnd.spring-boot.actuator.v3+json';
const V2 = 'application/vnd.spring-boot.actuator.v2+json';

export const JSON_TYPES: readonly string[] = [V3, V2, 'application/json'];

export const bareType = (value: string): string => (value.split(';')[0] as string).trim().toLowerCase();

/** The newest API version that `Accept` names, and the type to answer in: `undefined` when it takes no JSON. */
export function negotiate(accept: string | undefined): { apiVersion: 2 | 3; jsonType: string | undefined } {
  const entries = (accept?.trim() || '*/*').split(',').filter((entry) => !/;\s*q=0(\.0*)?\s*(;|$)/.test(entry));
  const types = entries.map(bareType);
  const named = JSON_TYPES.find((type) => types.includes(type));
  if (named) return { apiVersion: named === V2 ? 2 : 3, jsonType: named };
  // A browser shows plain JSON, where some would download the vendor type.
  if (types.includes('text/html') && types.includes('*/*')) return { apiVersion: 3, jsonType: 'application/json' };
  const takesAny = types.some((type) => ['*/*', 'application/*', 'application/*+json'].includes(type));
  return { apiVersion: 3, jsonType: takesAny ? V3 : undefined };
}
