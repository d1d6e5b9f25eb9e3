import { otelChoices, otelVariable } from '../../config/otel-variables';

export type Signal = 'TRACES' | 'METRICS' | 'LOGS';

/** A flush gives up in time to say so within the 5 s that an exit allows it. */
export const FLUSH_MS = 4700;

/** Reads the variable for one signal, or else the one for all: `OTEL_EXPORTER_OTLP_[<signal>_]<name>`. */
export function otlpSetting<T>(signal: Signal, name: string, read: (variable: string) => T | undefined): T | undefined {
  return read(`EXPORTER_OTLP_${signal}_${name}`) ?? read(`EXPORTER_OTLP_${name}`);
}

/** Where a signal is sent. Unlike the stock SDK, nothing goes to localhost unless a variable asks for it. */
export function exportersOf(signal: Signal): ('otlp' | 'console')[] {
  // The scrape is always on, so "prometheus" asks for nothing more.
  const scrape = signal === 'METRICS' ? (['prometheus'] as const) : [];
  const named = otelChoices(`${signal}_EXPORTER`, ['otlp', 'console', ...scrape]);
  if (named === undefined) return otlpSetting(signal, 'ENDPOINT', otelVariable) ? ['otlp'] : [];
  return named.filter((name) => name !== 'prometheus');
}
