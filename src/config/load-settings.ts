import { environmentLayers } from './environment';
import { readConfigFile } from './file';
import { noteSources } from './late-variables';
import { targetProblems } from './objective-targets';
import { noteOwnBinding, PROMETHEUS_VARIABLES, prometheusLayers } from './prometheus-variables';
import { type Layer, readLayers, refuseProblems } from './read-options';
import { type Settings, schema } from './schema';

type Path = readonly string[];

function objectiveProblems({ objectives }: Settings, refused: readonly Path[]): string[] {
  return Object.entries(objectives).flatMap(([name, { route, success, latency }]) => {
    // A value that was refused reads as unset, but is named already and must not count as missing.
    const standIn = (...below: string[]): number | undefined => {
      const path = ['objectives', name, ...below];
      return refused.some((other) => other.every((key, at) => key === path[at])) ? Number.NaN : undefined;
    };
    const targets = {
      success: success ?? standIn('success'),
      latency: {
        under: latency.under ?? standIn('latency', 'under'),
        share: latency.share ?? standIn('latency', 'share'),
      },
    };
    return [
      ...((route ?? standIn('route')) === undefined ? [`objectives.${name} needs a route`] : []),
      ...targetProblems(targets, `objectives.${name}`),
    ];
  });
}

/** Merges code, variables and the config file, in that order of rank. Throws with every problem named. */
export function loadSettings(options: unknown, env: NodeJS.ProcessEnv, warn: (message: string) => void): Settings {
  const problems: string[] = [];
  const refused: Path[] = [];
  const code: Layer = {
    values: options,
    name: (path) => (path.length > 0 ? `${path.join('.')} in start()` : 'the argument of start()'),
    relaxed: true,
  };
  const file = readConfigFile(env, problems, warn);
  const configAtStart = env.ACTUATOR_CONFIG;
  const layersWith = (from: Layer | undefined, say: typeof warn): Layer[] => [
    code,
    ...environmentLayers(schema, env, say),
    ...(from ? [from] : []),
  ];
  const layers = layersWith(file, warn);
  /** What some layers say of one option, with no default. */
  const given = (option: 'host' | 'port' | 'token', from: readonly Layer[]): unknown =>
    readLayers({ ...schema, [option]: { ...schema[option], fallback: () => undefined } }, from, [])[option];
  const standIns = prometheusLayers(env, (option) => given(option, layers) !== undefined, warn);
  const settings = readLayers(schema, [...layers, ...standIns], problems, {
    warn,
    refused: (path) => refused.push(path),
  });
  refuseProblems('start()', [...problems, ...objectiveProblems(settings, refused)]);
  if (settings.port && standIns.some(({ values }) => 'port' in Object(values))) {
    const { host, port } = readLayers(schema, layers, []);
    noteOwnBinding(settings, { host, port: Number(port) });
  }
  noteSources(settings, {
    env,
    further: [
      'ACTUATOR_CONFIG',
      ...(file?.variables ?? []),
      ...Object.values(PROMETHEUS_VARIABLES).map(({ variable }) => variable),
    ],
    tokenNow() {
      const silent = (): void => {};
      const lateFile = env.ACTUATOR_CONFIG === configAtStart ? undefined : readConfigFile(env, [], silent);
      return given('token', [...layersWith(lateFile, silent), ...(file ? [file] : [])]) as string | undefined;
    },
    tokenIsInCode: () => given('token', [code]) !== undefined,
  });
  return settings;
}

export function defaultSettings(): Settings {
  return readLayers(schema, [], []);
}
