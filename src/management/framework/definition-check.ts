import { duration, option, text } from '../../config/option';
import { readLayers, refuseProblems } from '../../config/read-options';
import type { AnyDefinition } from './definition';
import { declarationProblem } from './params';
import { BUILT_IN_IDS } from './registry';

const RESERVED = new Set([...BUILT_IN_IDS, 'liveness', 'readiness', 'scrape', 'self']);

function parseOperation(value: unknown): unknown {
  if (typeof value === 'function') return value;
  const { handle, params = {}, ...unknown } = Object(value);
  const valid = typeof handle === 'function' && Object(params) === params && Object.keys(unknown).length === 0;
  return valid ? value : undefined;
}

const operation = option('a function, or { params, handle }', parseOperation, undefined);
const schema = {
  selector: text(undefined, { pattern: /^(\*\w+|\w+\??)$/, allowed: 'a name such as "id", "id?" or "*path"' }),
  read: operation,
  write: operation,
  delete: operation,
  cacheTtl: duration(undefined),
  timeout: duration(undefined, { min: 1 }),
  produces: text(undefined, { pattern: /^[\w.+-]+\/[ -~]+$/, allowed: 'a media type such as "text/csv"' }),
};

/** Throws one error that names everything wrong with a user's endpoint. */
export function checkDefinition(id: string, definition: AnyDefinition): void {
  const problems: string[] = [];
  if (typeof id !== 'string' || !/^[a-z][\w-]*$/i.test(id)) {
    problems.push('the id must be a letter followed by letters, digits, "-" or "_"');
  } else if (RESERVED.has(id)) {
    problems.push('the id is that of a built-in endpoint; endpoint.advise() can extend it');
  }
  readLayers(schema, [{ values: definition, name: (path) => path.join('.') || 'the definition' }], problems);
  const given = (['read', 'write', 'delete'] as const).filter((name) => definition?.[name]);
  if (given.length === 0) problems.push('it needs read, write or delete');
  for (const name of given) {
    const declared = definition[name];
    for (const [key, param] of Object.entries((typeof declared === 'object' && declared.params) || {})) {
      const problem = declarationProblem(param);
      if (problem) problems.push(`${name}.params.${key} ${problem}`);
    }
  }
  refuseProblems(`endpoint("${String(id)}")`, problems);
}
