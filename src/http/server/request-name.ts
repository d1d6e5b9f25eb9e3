import { ownText } from '../../core/data/own-text';
import { methodLabel } from '../result';

const MAX_ROUTES = 2000;

/** Several parts key on the name at each request's end, and a string that is joined anew must be hashed anew. */
const names = new Map<string, Record<string, string>>();

/** Such as `GET /orders/:id`. */
export function requestName(method: string, route: string): string {
  let byMethod = names.get(route);
  if (byMethod === undefined) {
    if (names.size >= MAX_ROUTES) names.clear();
    byMethod = {};
    names.set(ownText(route), byMethod);
  }
  const label = methodLabel(method);
  byMethod[label] ??= ownText(`${label} ${route}`);
  return byMethod[label];
}
