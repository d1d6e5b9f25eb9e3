export { onShutdown } from '../lifecycle/shutdown-hooks';
export { startup } from '../lifecycle/startup';
export { availability } from './availability';
export type { HealthChange } from './changes';
export type {
  Check,
  CheckContext,
  CheckOptions,
  Contributor,
  Health,
  HealthIndicator,
  HealthReport,
  Status,
} from './check';
export { health } from './health';
