import type { Teardown } from '../../core/teardown';
import { builtIn } from '../registry';

export function setUpEndpoints(): Teardown {
  const undo = [
    builtIn('info', () => (require('./info') as typeof import('./info')).infoEndpoint),
    builtIn('metrics', () => (require('./metrics') as typeof import('./metrics')).metricsEndpoint),
    builtIn('loggers', () => (require('./loggers') as typeof import('./loggers')).loggersEndpoint),
    builtIn('caches', () => (require('./caches') as typeof import('./caches')).cachesEndpoint),
    builtIn('env', () => (require('./env') as typeof import('./env')).envEndpoint),
    builtIn('heapdump', () => (require('./profiles') as typeof import('./profiles')).heapdumpEndpoint),
    builtIn('cpuprofile', () => (require('./profiles') as typeof import('./profiles')).cpuprofileEndpoint),
  ];
  return () => {
    for (const step of undo) step();
  };
}
