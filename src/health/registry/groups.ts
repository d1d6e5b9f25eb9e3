import { healthSettings } from '../options';
import { type Component, enabledComponents, registeredPaths } from './components';
import { isWithin, pathsNamed } from './names';

export function groupNames(): string[] {
  return [...new Set(['liveness', 'readiness', ...Object.keys(healthSettings().groups)])].sort();
}

export function membersOf(group: string): Component[] {
  const { include = group === 'liveness' ? ['livenessState'] : [], exclude = [] } =
    healthSettings().groups[group] ?? {};
  const named = (list: readonly string[]): Set<string> =>
    new Set(list.flatMap((name) => (name === '*' ? registeredPaths() : pathsNamed(name, registeredPaths()))));
  const [included, excluded] = [named(include), named(exclude)];
  // Without its state, the readiness group would pass before the app listens and while it shuts down.
  included.add(`${group}State`);
  return enabledComponents().filter(({ path }) => (include.length === 0 || included.has(path)) && !excluded.has(path));
}

export interface Selection {
  group: string | undefined;
  components: readonly Component[];
  /** How many leading names of the components' paths the selection stands for. */
  depth: number;
}

/** What `<group or component>/…` names; the empty path is everything. `undefined` when it names nothing. */
export function select(path: string): Selection | undefined {
  const names = path.split('/').filter(Boolean);
  const group = groupNames().includes(names[0] ?? '') ? names.shift() : undefined;
  const members = group === undefined ? enabledComponents() : membersOf(group);
  const components = names.length === 0 ? members : members.filter((member) => isWithin(member.path, names.join('/')));
  const isProbe = names.length === 0 && (group === undefined || group === 'liveness' || group === 'readiness');
  return components.length > 0 || isProbe ? { group, components, depth: names.length } : undefined;
}
