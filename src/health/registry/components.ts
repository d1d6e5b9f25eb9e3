import { Listeners } from '../../core/lists/listeners';
import type { TimerSeries } from '../../metrics/timer-series';
import type { Health, HealthStatus } from '../check';
import { type HealthSettings, healthSettings } from '../options';
import { pathsNamed } from './names';

/** Something whose health is known at any moment. */
export interface Component {
  /** Nested names are joined by `/`. */
  readonly path: string;
  /** `undefined` until the first run has ended. */
  readonly latest: Health | undefined;
  readonly critical: boolean;
  /** The app did not ask for it. */
  readonly isDefault?: boolean;
  /** How often it is to be refreshed in the background, if not at the common rate. */
  readonly interval?: number | undefined;
  readonly durations?: ReadonlyMap<HealthStatus, TimerSeries>;
  /** Resolves once `latest` is fresh enough for a probe; with `force`, once it is new. Never rejects. */
  refresh(force?: boolean): Promise<void> | undefined;
}

const registered = new Map<string, readonly Component[]>();
let enabled: { options: HealthSettings['checks']; components: readonly Component[] } | undefined;

/** Told when components come and go. */
export const componentsChanged = new Listeners<void>('health.components');

function changed(): void {
  enabled = undefined;
  componentsChanged.emit();
}

export function componentsNamed(name: string): readonly Component[] | undefined {
  return registered.get(name);
}

/** Takes the place of what had the name. Returns the function that removes these components, and no later ones. */
export function addComponents(name: string, components: readonly Component[]): () => void {
  registered.set(name, components);
  changed();
  return () => {
    if (registered.get(name) === components) removeComponents(name);
  };
}

export function removeComponents(name: string): boolean {
  const removed = registered.delete(name);
  changed();
  return removed;
}

export function registeredNames(): string[] {
  return [...registered.keys()];
}

/** Also those that are switched off. */
export function registeredPaths(): string[] {
  return [...registered.values()].flat().map(({ path }) => path);
}

function disabledPaths(options: HealthSettings['checks']): Set<string> {
  const paths = registeredPaths();
  const switches = new Map<string, boolean>();
  // Of two spellings of one name, the first comes from the source that wins.
  for (const [name, { enabled: on }] of Object.entries(options)) {
    const named = JSON.stringify(pathsNamed(name, paths));
    if (!switches.has(named)) switches.set(named, on);
  }
  return new Set([...switches].flatMap(([named, on]): string[] => (on ? [] : JSON.parse(named))));
}

/** The components that no option has switched off, sorted by path. */
export function enabledComponents(): readonly Component[] {
  const options = healthSettings().checks;
  if (enabled?.options !== options) {
    const disabled = disabledPaths(options);
    const components = [...registered.values()].flat().filter(({ path }) => !disabled.has(path));
    enabled = { options, components: components.sort((a, b) => (a.path < b.path ? -1 : 1)) };
  }
  return enabled.components;
}
