import { takeCredentials } from '../core/data/url-credentials';
import { describeError } from '../core/faults';
import { maskUrl } from '../redaction/mask';

const FETCH_TIMEOUT_MS = 10_000;

export const isUrl = (source: string): boolean => /^https?:\/\//i.test(source);

/** `mends` say what to do about a status. */
export async function download(url: URL, mends: Readonly<Record<number, string>>): Promise<string> {
  const token = process.env.ACTUATOR_TOKEN;
  const headers = { ...(token && { authorization: `Bearer ${token}` }), ...takeCredentials(url) };
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  if (response.ok) return response.text();
  const mend = response.status === 401 ? 'set ACTUATOR_TOKEN' : mends[response.status];
  throw new Error(`it answered ${response.status}${mend ? `; ${mend}` : ''}`);
}

export function cannotRead(source: string, error: unknown): Error {
  const cause = describeError((error as Error).cause ?? error).replace(/^Error: /, '');
  const mend = /^[\w.-]+:\d+(\/|$)/.test(source) ? '; a URL starts with http://' : '';
  return new Error(`cannot read ${maskUrl(source)}: ${cause}${mend}`);
}
