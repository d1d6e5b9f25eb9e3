import { settings } from '../config/settings';
import type { Component } from './runner';

const registered = new Map<string, readonly Component[]>();

/** Lets the background refresh know when components come and go. */
export const componentEvents: { onChange?: (() => void) | undefined } = {};

/** Whether `path` is `name` or lies inside it. */
export const isWithin = (path: string, name: string): boolean => path === name || path.startsWith(`${name}/`);

export function isRegistered(name: string): boolean {
  return registered.has(name);
}

export function addComponents(name: string, components: readonly Component[]): void {
  registered.set(name, components);
  componentEvents.onChange?.();
}

export function removeComponents(name: string): boolean {
  const removed = registered.delete(name);
  componentEvents.onChange?.();
  return removed;
}

export function registeredNames(): string[] {
  return [...registered.keys()];
}

/** The components that no option has switched off, sorted by path. */
export function enabledComponents(): Component[] {
  const disabled = Object.entries(settings().health.checks).filter(([, { enabled }]) => !enabled);
  return [...registered.values()]
    .flat()
    .filter(({ path }) => !disabled.some(([name]) => isWithin(path, name)))
    .sort((a, b) => (a.path < b.path ? -1 : 1));
}
