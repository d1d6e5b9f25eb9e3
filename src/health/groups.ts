import { settings } from '../config/settings';
import { enabledComponents, isWithin } from './components';
import type { Component } from './runner';

export function groupNames(): string[] {
  return [...new Set(['liveness', 'readiness', ...Object.keys(settings().health.groups)])].sort();
}

export function membersOf(group: string): Component[] {
  const { include = group === 'liveness' ? ['livenessState'] : [], exclude = [] } =
    settings().health.groups[group] ?? {};
  const names = (list: readonly string[], path: string): boolean =>
    list.some((name) => name === '*' || isWithin(path, name));
  // Without its state, the readiness group would pass before the app listens and while it shuts down.
  const included = (path: string): boolean => include.length === 0 || names(include, path) || path === `${group}State`;
  return enabledComponents().filter(({ path }) => included(path) && !names(exclude, path));
}

export interface Selection {
  group: string | undefined;
  components: Component[];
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
