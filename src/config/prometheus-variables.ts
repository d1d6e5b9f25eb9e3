import { isIP } from 'node:net';
import { maskText } from '../redaction/mask';
import { unquoted } from './environment';
import { managementOptions } from './options/management';
import type { Layer } from './read-options';
import type { Settings } from './schema';

function parseHost(text: string): string | undefined {
  const address = text.replace(/^\[(.*)\]$/, '$1');
  return isIP(address) !== 0 || /^\w[\w.-]*$/.test(text) ? address : undefined;
}

function parsePort(text: string): number | undefined {
  const port = managementOptions.port.parse(text);
  return port === false ? undefined : port;
}

/** OpenTelemetry's variables for a Prometheus exporter, by the option that each stands in for. */
export const PROMETHEUS_VARIABLES = {
  host: { variable: 'OTEL_EXPORTER_PROMETHEUS_HOST', parse: parseHost, allowed: 'a host name or an IP address' },
  port: { variable: 'OTEL_EXPORTER_PROMETHEUS_PORT', parse: parsePort, allowed: 'a port number from 0 to 65535' },
};

/** They may be meant for another SDK, so a bad value only warns. */
export function prometheusLayers(
  env: NodeJS.ProcessEnv,
  isSet: (option: 'host' | 'port') => boolean,
  warn: (message: string) => void,
): Layer[] {
  return (['host', 'port'] as const).flatMap((option) => {
    const { variable, parse, allowed } = PROMETHEUS_VARIABLES[option];
    const text = unquoted(env[variable] ?? '');
    if (text === '' || isSet(option)) return [];
    const value = parse(text);
    if (value !== undefined) return [{ values: { [option]: value }, name: () => variable }];
    warn(`${variable} is ignored: it must be ${allowed}, got ${maskText(JSON.stringify(text))}`);
    return [];
  });
}

export interface Binding {
  readonly host: string;
  readonly port: number;
}

const ownBindings = new WeakMap<Settings, Binding>();

/** Notes that the port of `settings` is the variable's, and where we would listen without these variables. */
export function noteOwnBinding(settings: Settings, own: Binding): void {
  ownBindings.set(settings, own);
}

/** `undefined` unless the port is the variable's. */
export function ownBindingOf(settings: Settings): Binding | undefined {
  return ownBindings.get(settings);
}
