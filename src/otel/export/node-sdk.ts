import * as api from '@opentelemetry/api';
import { NodeSDK, type NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { checkedVariables, withVariables } from '../../config/otel-variables';
import { importedCopy } from '../../core/loading/dependencies';
import { onRealTimers } from '../../core/time/real-time';
import { type Registry, registeredBy } from '../globals';

let isFirst = true;

/**
 * Has `NodeSDK` build the providers for `parts`, and no others. It takes its parts once and for all, while `otel.use()`
 * may come at any time, so each signal and each reader gets one of its own. The caller registers the globals.
 */
export function startNodeSdk(parts: Partial<NodeSDKConfiguration>): Registry & { shutdown(): Promise<void> } {
  // Only a variable keeps it from exporting logs to localhost. The first one has set the logger for OTEL_LOG_LEVEL.
  const variables = {
    ...checkedVariables(),
    LOGS_EXPORTER: 'none',
    SDK_DISABLED: '',
    ...(!isFirst && { LOG_LEVEL: '' }),
  };
  const nothing = { spanProcessors: [], metricReaders: [], contextManager: null as never, textMapPropagator: null };
  isFirst = false;
  return withVariables(variables, () => {
    const sdk = new NodeSDK({ ...nothing, autoDetectResources: false, ...parts });
    return { ...registeredBy(() => onRealTimers(() => sdk.start())), shutdown: () => sdk.shutdown() };
  });
}

/** A tracer or logger that was taken before `start()` works once its own copy of the API has registered a provider. */
export function registerWithEachCopy(register: (copy: typeof api) => unknown): void {
  for (const copy of [api, importedCopy<typeof api>('@opentelemetry/api')]) {
    if (copy) registeredBy(() => register(copy));
  }
}
