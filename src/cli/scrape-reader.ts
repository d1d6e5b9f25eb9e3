import { readFileSync } from 'node:fs';
import { decode } from '../config/file';
import { cannotRead, download, isUrl } from './download';

export interface Sample {
  name: string;
  labels: Readonly<Record<string, string>>;
  value: number;
}

const MENDS = { 404: 'name the management port, 9464 by default, or the whole path of the scrape' };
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

function scrapeUrl(source: string): URL {
  const url = new URL(source);
  if (url.pathname === '/') url.pathname = '/metrics';
  return url;
}

/** Reads a URL, a file, or standard input for `-`. */
export async function readScrape(source: string): Promise<Sample[]> {
  try {
    return parse(
      isUrl(source) ? await download(scrapeUrl(source), MENDS) : decode(readFileSync(source === '-' ? 0 : source)),
    );
  } catch (error) {
    throw cannotRead(source, error);
  }
}
