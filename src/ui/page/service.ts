import type { Overview } from '../overview-data';

const here = location.pathname.replace(/\/$/, '');
const TOKEN_KEY = `otel-actuator token ${here}`;

/** The service answered, but not with what was asked for. */
export class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN_KEY) !== null;

export function useToken(token: string | undefined): void {
  if (token === undefined) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

async function request<Body>(path: string, json?: object): Promise<Body> {
  // A header holds Latin-1 only; what else was typed cannot be a Bearer token.
  const token = sessionStorage.getItem(TOKEN_KEY)?.replace(/[^ -\xff]/g, '?');
  const response = await fetch(location.origin + path, {
    method: json ? 'POST' : 'GET',
    body: json ? JSON.stringify(json) : null,
    signal: AbortSignal.timeout(10_000),
    headers: {
      accept: 'application/json',
      ...(json && { 'content-type': 'application/json' }),
      ...(token && { authorization: `Bearer ${token}` }),
    },
  });
  const body = await response.json().catch(() => undefined);
  // Health answers 503 with its report.
  if ((response.ok && (body || json)) || typeof body?.status === 'string') return body;
  throw new Refused(response.status, body?.message ?? `The service answered ${response.status}`);
}

/** The timers cover the last `minutes`, or all the time. */
export const readOverview = (minutes: number | undefined): Promise<Overview> =>
  request(`${here}/data${minutes ? `?minutes=${minutes}` : ''}`);

/** GET, or POST with `json`. `undefined` when the endpoint is not exposed. */
export async function callEndpoint<Body>(
  { paths }: Overview,
  id: string,
  rest = '',
  json?: object,
): Promise<Body | undefined> {
  if (paths[id] === undefined) return undefined;
  const mount = here.slice(0, here.length - (paths.ui as string).length);
  return request(mount + paths[id] + rest, json);
}
