import type { Resource } from '@opentelemetry/resources';
import { LoggerProvider } from '@opentelemetry/sdk-logs';
import { logProcessorsFromEnvironment } from './export/exporters';
import { attributeLimits } from './limits';
import { followingLoggers, holdLoggerProvider, isLoggerProviderTaken } from './logger-global';

export interface Logging {
  /** The global provider. */
  provider: unknown;
  flush(): Promise<unknown>;
  stop(): Promise<unknown>;
}

/** Exports the app's log records, unless another SDK has them already. */
export function startLogging(resource: Resource): Logging | undefined {
  if (isLoggerProviderTaken()) return undefined;
  const processors = logProcessorsFromEnvironment();
  const provider = new LoggerProvider({ resource, processors, logRecordLimits: attributeLimits('LOGRECORD') });
  const release = holdLoggerProvider(provider);
  return {
    provider: followingLoggers,
    flush: () => Promise.allSettled(processors.map((processor) => processor.forceFlush())),
    async stop() {
      release();
      await provider.shutdown();
    },
  };
}
