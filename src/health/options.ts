import type { Settings } from '../config/schema';
import { settings } from '../config/settings';
import type { HealthStatus } from './check';
import { normalStatus } from './status';

export type HealthSettings = Settings['health'];

/** Checks are registered and run before `start()` too, so the options in force are asked for at each use. */
export const healthSettings = (): HealthSettings => settings().health;

/** The statuses that count, the worst first. */
export const statusOrder = (): HealthStatus[] => healthSettings().order.map(normalStatus);
