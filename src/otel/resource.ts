import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { basename } from 'node:path';
import type { Resource } from '@opentelemetry/resources';
import { otelChoices, otelVariable } from '../config/otel-variables';
import { manifestOf } from '../core/loading/dependencies';
import { late } from '../core/loading/late';
import type { BuildInfo } from '../runtime/build-info';

const stock = late<typeof import('@opentelemetry/resources')>(() => require('@opentelemetry/resources'));
const DETECTORS = ['host', 'os', 'process', 'serviceinstance', 'env', 'all'] as const;

/** `NodeSDK` would choose the same detectors, but lets nobody take the command line, with its secrets, out again. */
function detected(ours: Resource, names: readonly (typeof DETECTORS)[number][]): Resource {
  const { detectResources, envDetector, hostDetector, osDetector, processDetector, resourceFromAttributes } = stock();
  const detectors = Object.entries({ host: hostDetector, os: osDetector, process: processDetector })
    .filter(([name]) => names.some((named) => named === name || named === 'all'))
    .map(([, detector]) => detector);
  const found = detectResources({ detectors }).getRawAttributes();
  const safe = Object.fromEntries(found.filter(([name]) => !name.startsWith('process.command')));
  // The detector gives the process's title, which launchers fill with their arguments.
  safe['process.executable.name'] &&= basename(process.execPath);
  return ours.merge(resourceFromAttributes(safe)).merge(detectResources({ detectors: [envDetector] }));
}

/** Who we are. `@opentelemetry/resources` loads only for a variable that needs a detector. */
export function createResource({ name, version }: BuildInfo): Resource {
  const attributes = {
    'service.name': otelVariable('SERVICE_NAME') ?? name,
    'service.version': version,
    'service.instance.id': randomUUID(),
    'host.name': hostname(),
    'process.pid': process.pid,
    'process.runtime.name': 'nodejs',
    'process.runtime.version': process.versions.node,
    'telemetry.sdk.language': 'nodejs',
    'telemetry.sdk.name': 'opentelemetry',
    'telemetry.sdk.version':
      manifestOf('@opentelemetry/core')?.version ?? stock().defaultResource().attributes['telemetry.sdk.version'],
  };
  const ours: Resource = {
    attributes,
    getRawAttributes: () => Object.entries(attributes),
    merge: (other) => stock().resourceFromAttributes(attributes).merge(other),
  };
  const names = otelChoices('NODE_RESOURCE_DETECTORS', DETECTORS) ?? [];
  return names.length > 0 || otelVariable('RESOURCE_ATTRIBUTES') ? detected(ours, names) : ours;
}
