import { readFileSync } from 'node:fs';
import { decode } from '../config/file';
import { takeCredentials } from '../core/data/url-credentials';
import { describeError } from '../core/faults';
import { maskUrl } from '../redaction/mask';

export interface Sample {
  name: string;
  labels: Readonly<Record<string, string>>;
  value: number;
}

const FETCH_TIMEOUT_MS = 10_000;
const MENDS: Readonly<Record<number, string>> = {
  401: '; set ACTUATOR_TOKEN',
  404: '; name the management port, 9464 by default, or the whole path of the scrape',
};
const SAMPLE =
  /^([a-zA-Z_:][\w:]*)(?:\{((?:\s*[a-zA-Z_]\w*="(?:[^"\\]|\\.)*",?)*)\})? +([-+]?(?:[\d.]+(?:e[-+]?\d+)?|Inf|NaN))(?: |$)/is;

function parse(text: string): Sample[] {
  const samples = text.split('\n').flatMap((line, index) => {
    if (/^\s*(#|$)/.test(line)) return [];
    const [, name, pairs = '', value] = SAMPLE.exec(line.trim()) ?? [];
    if (name === undefined)
      throw new Error(`line ${index + 1} is not in Prometheus' text format: ${JSON.stringify(line.slice(0, 60))}`);
    const labels = Array.from(pairs.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/gs), ([, key, escaped = '']) => [
      key,
      escaped.replace(/\\(.)/g, (_, character: string) => (character === 'n' ? '\n' : character)),
    ]);
    return [{ name, labels: Object.fromEntries(labels), value: Number(value) }];
  });
  if (samples.length === 0) throw new Error('it holds no metrics');
  return samples;
}

async function download(address: string, token: string | undefined): Promise<string> {
  const url = new URL(address);
  if (url.pathname === '/') url.pathname = '/metrics';
  const headers = { ...(token && { authorization: `Bearer ${token}` }), ...takeCredentials(url) };
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
  if (response.ok) return response.text();
  throw new Error(`it answered ${response.status}${MENDS[response.status] ?? ''}`);
}

/** Reads a URL, a file, or standard input for `-`. */
export async function readScrape(source: string, token: string | undefined): Promise<Sample[]> {
  try {
    return parse(
      /^https?:\/\//i.test(source) ? await download(source, token) : decode(readFileSync(source === '-' ? 0 : source)),
    );
  } catch (error) {
    const cause = describeError((error as Error).cause ?? error).replace(/^Error: /, '');
    const mend = /^[\w.-]+:\d+(\/|$)/.test(source) ? '; a URL starts with http://' : '';
    throw new Error(`cannot read ${maskUrl(source)}: ${cause}${mend}`);
  }
}
