export { type CacheStatistics, observeCache } from '../../metrics/caches';
export { info } from './info-contributors';
export { type LevelControl, loggers } from './logger-controls';
