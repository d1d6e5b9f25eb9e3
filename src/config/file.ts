import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { late } from '../core/loading/late';
import { exists, workingDirectory } from '../core/loading/look-up';
import { unquoted } from './environment';
import { parseJson, repeatedKeys, withMissingCommas, withoutComments } from './json';
import { Placeholders } from './placeholders';
import type { Layer } from './read-options';

const yaml = late<typeof import('./yaml')>(() => require('./yaml'));

const NAMES = ['actuator.yaml', 'actuator.yml', 'actuator.json'];

/** UTF-8, or UTF-16 in either byte order, with or without a byte-order mark. */
export function decode(bytes: Buffer): string {
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  try {
    const text = bigEndian
      ? new TextDecoder('utf-16le', { fatal: true }).decode(Buffer.from(bytes).swap16())
      : new TextDecoder(littleEndian ? 'utf-16le' : 'utf-8', { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text.replace(/\r\n?/g, '\n');
  } catch {
    // Reported below, like a file with NULs in it.
  }
  throw new Error('it is neither UTF-8 nor UTF-16; save it as UTF-8');
}

export interface ConfigFile extends Layer {
  /** The variables that its placeholders have named. */
  readonly variables: ReadonlySet<string>;
}

function parse(text: string, file: string, warn: (message: string) => void): unknown {
  const bare = withoutComments(text);
  const isJson = /^\s*(\{|$)/.test(bare);
  const { mended, lines } = withMissingCommas(bare);
  const values = isJson ? parseJson(mended) : undefined;
  // JSON is YAML too. That parser takes trailing commas, and names the line of what it does not take.
  if (values === undefined) {
    return yaml().parseYaml(isJson ? bare : text, (doubt) => warn(`${file} ${doubt}`));
  }
  for (const line of lines) warn(`${file} lacks a comma at the end of line ${line}, and is read as if it had one`);
  for (const key of repeatedKeys(mended)) warn(`${file} has ${key} twice in one object; only the last counts`);
  return values;
}

/** The file that `ACTUATOR_CONFIG` names, or else the first found in the working directory. */
export function readConfigFile(
  env: NodeJS.ProcessEnv,
  problems: string[],
  warn: (message: string) => void,
): ConfigFile | undefined {
  const named = unquoted(env.ACTUATOR_CONFIG ?? '');
  const [file, ...ignored] = named ? [named] : NAMES.filter(exists);
  if (file === undefined) return undefined;
  if (ignored.length > 0) warn(`reading ${file} and ignoring ${ignored.join(' and ')}`);
  try {
    const values = parse(decode(readFileSync(file)), file, warn);
    if (typeof values === 'string' || Array.isArray(values)) throw new Error('it must hold options as "name: value"');
    const placeholders = new Placeholders(env, values);
    return {
      values,
      name: (path) => (path.length > 0 ? `${path.join('.')} in ${file}` : file),
      relaxed: true,
      expand: (value, secret) => placeholders.expand(value, secret),
      variables: placeholders.variables,
    };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? `there is no file ${resolve(workingDirectory(), file)}` : message;
    problems.push(`${file}${named ? ' (named by ACTUATOR_CONFIG)' : ''} cannot be read: ${cause}`);
    return undefined;
  }
}
