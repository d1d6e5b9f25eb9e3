import { exists } from '../core/loading/look-up';
import { upperSnake } from './keys';
import { type Group, isMap, isValue, type Schema } from './option';
import type { Layer } from './read-options';
import { closest } from './suggestion';

const PREFIX = 'ACTUATOR_';

/** Those that start with `ACTUATOR_INTERNAL_` pass from a process to its workers, and are no user's. */
export const isOurVariable = (name: string): boolean =>
  name.startsWith(PREFIX) && !name.startsWith(`${PREFIX}INTERNAL_`);

/** `buildInfo.prefix` is `ACTUATOR_BUILD_INFO_PREFIX`. */
export function variableOf(path: readonly string[]): string {
  return PREFIX + path.map(upperSnake).join('_');
}

/** The path of the option that `rest`, the end of a variable's name, stands for. */
function optionPathOf(schema: Schema, rest: string): string[] | undefined {
  if (rest === '') return [];
  if (isValue(schema)) return undefined;
  const words = rest.split('_');
  for (let length = 1; length <= words.length; length++) {
    const head = words.slice(0, length).join('_');
    let key: string | undefined = head.toLowerCase();
    if (!isMap(schema)) key = Object.keys(schema).find((name) => upperSnake(name) === head);
    else if (schema.keyCase === 'camel') key = key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
    if (!key) continue;
    const inner = optionPathOf(isMap(schema) ? schema.entry : (schema[key] as Schema), words.slice(length).join('_'));
    if (inner) return [key, ...inner];
  }
  return undefined;
}

function variablesOf(schema: Schema, path: readonly string[]): string[] {
  if (isValue(schema) || isMap(schema)) return [variableOf(path)];
  return Object.entries(schema).flatMap(([name, inner]) => variablesOf(inner, [...path, name]));
}

/** Takes off the quotes that `docker --env-file` and Windows' `set` leave on a value. */
export const unquoted = (value: string): string => value.trim().replace(/^(["'])(.*)\1$/s, '$2');

/** A layer for each `ACTUATOR_*` variable, the more specific first. An empty one counts as unset. */
export function environmentLayers(schema: Group, env: NodeJS.ProcessEnv, warn: (message: string) => void): Layer[] {
  const layers: (Layer & { depth: number })[] = [];
  for (const variable of Object.keys(env)) {
    if (!isOurVariable(variable) || variable === `${PREFIX}CONFIG`) continue;
    const path = optionPathOf(schema, variable.slice(PREFIX.length));
    const value = unquoted(env[variable] ?? '');
    if (!path?.length) {
      const names = variablesOf(schema, []).map((name) => name.slice(PREFIX.length));
      const meant = closest(variable.slice(PREFIX.length), [...names, 'CONFIG']);
      warn(`${variable} is not an option and is ignored${meant ? `; did you mean ${PREFIX}${meant}?` : ''}`);
    } else if (value !== '' && !isServiceLink(path, value)) {
      layers.push({
        depth: path.length,
        relaxed: true,
        values: path.reduceRight<unknown>((inner, key) => ({ [key]: inner }), value),
        name: (at) => (at.length > path.length ? `${at.slice(path.length).join('.')} in ${variable}` : variable),
      });
    }
  }
  return layers.sort((a, b) => b.depth - a.depth);
}

/** Kubernetes sets `ACTUATOR_PORT=tcp://…` in every pod of a namespace that has a Service called `actuator`. */
function isServiceLink(path: readonly string[], value: string): boolean {
  return path.join() === 'port' && value.startsWith('tcp://');
}

export function onKubernetes(): boolean {
  return Boolean(process.env.KUBERNETES_SERVICE_HOST);
}

/** By the marks of Docker, Podman, systemd's runtimes and Amazon ECS. */
export function inContainer(): boolean {
  const { container, ECS_CONTAINER_METADATA_URI_V4: task } = process.env;
  return Boolean(container || task) || exists('/.dockerenv') || exists('/run/.containerenv');
}
