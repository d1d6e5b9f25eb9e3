import { targetProblems } from '../objectives/targets';
import { environmentLayers } from './environment';
import { fileLayers } from './file';
import { type Layer, readLayers, refuseProblems } from './read-options';
import { type Settings, schema } from './schema';

/** Merges code, variables and the config file, in that order of rank. Throws with every problem named. */
export function loadSettings(options: unknown, env: NodeJS.ProcessEnv, warn: (message: string) => void): Settings {
  const problems: string[] = [];
  const code: Layer = {
    values: options,
    name: (path) => (path.length > 0 ? `${path.join('.')} in start()` : 'the argument of start()'),
  };
  const layers = [code, ...environmentLayers(schema, env, warn), ...fileLayers(env, problems, warn)];
  const settings = readLayers(schema, layers, problems);
  const wellFormed = !problems.some((problem) => /objectives/i.test(problem));
  for (const [name, objective] of Object.entries(settings.objectives)) {
    if (objective.route === undefined) problems.push(`objectives.${name} needs a route`);
    // A target that was refused reads as unset, and is named already.
    if (wellFormed) problems.push(...targetProblems(objective, `objectives.${name}`));
  }
  refuseProblems('start()', problems);
  return settings;
}

export function defaultSettings(): Settings {
  return readLayers(schema, [], []);
}
