import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Layer } from './read-options';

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

function parse(text: string, file: string): unknown {
  if (file.toLowerCase().endsWith('.json')) {
    try {
      return JSON.parse(text);
    } catch {
      // JSON is YAML too, and that parser names the line without quoting text that may hold the token.
    }
  }
  const { LineCounter, parseDocument, visit } = require('yaml') as typeof import('yaml');
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const [error] = document.errors;
  if (error) {
    const { line, col } = lineCounter.linePos(error.pos[0]);
    throw new Error(`${error.message} at line ${line}, column ${col}`);
  }
  // `version: 1.10` and `token: 0123` must keep their spelling; the options that want numbers read them from text.
  visit(document, {
    Scalar(_, scalar) {
      if (typeof scalar.value === 'number' && String(scalar.value) !== scalar.source) scalar.value = scalar.source;
    },
  });
  return document.toJS();
}

/** The config file as a layer: the one that `ACTUATOR_CONFIG` names, or else the first found in the working directory. */
export function fileLayers(env: NodeJS.ProcessEnv, problems: string[], warn: (message: string) => void): Layer[] {
  const named = env.ACTUATOR_CONFIG?.trim();
  const [file, ...ignored] = named ? [named] : NAMES.filter((name) => existsSync(name));
  if (file === undefined) return [];
  if (ignored.length > 0) warn(`reading ${file} and ignoring ${ignored.join(' and ')}`);
  try {
    const values = parse(decode(readFileSync(file)), file);
    if (typeof values === 'string') throw new Error('it must hold options as "name: value"');
    return [{ values, name: (path) => (path.length > 0 ? `${path.join('.')} in ${file}` : file) }];
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? `there is no file ${resolve(file)}` : message;
    problems.push(`${file}${named ? ' (named by ACTUATOR_CONFIG)' : ''} cannot be read: ${cause}`);
    return [];
  }
}
