import { warnOnce } from '../core/log';

export type Signal = 'TRACES' | 'METRICS' | 'LOGS';

/** An `OTEL_*` variable; empty counts as unset. */
export function otelVariable(name: string): string | undefined {
  return process.env[`OTEL_${name}`]?.trim() || undefined;
}

export function otelNumber(name: string): number | undefined {
  const text = otelVariable(name);
  if (text === undefined) return undefined;
  if (Number(text) >= 0) return Number(text);
  warnOnce(name, `OTEL_${name} must be a number of 0 or more, got "${text}"; using the default`);
  return undefined;
}

/** The variable for one signal, or else the one for all: `OTEL_EXPORTER_OTLP_[<signal>_]<name>`. */
export function otlpVariable(signal: Signal, name: string): string | undefined {
  return otelVariable(`EXPORTER_OTLP_${signal}_${name}`) ?? otelVariable(`EXPORTER_OTLP_${name}`);
}

/** Where a signal is sent. Unlike the stock SDK, nothing goes to localhost unless a variable asks for it. */
export function exportersOf(signal: Signal): ('otlp' | 'console')[] {
  const named = otelVariable(`${signal}_EXPORTER`)
    ?.toLowerCase()
    .split(/\s*,\s*/);
  if (named === undefined) return otlpVariable(signal, 'ENDPOINT') ? ['otlp'] : [];
  if (named.includes('none')) return [];
  for (const name of named) {
    // The scrape is always on, so "prometheus" asks for nothing more.
    if (!['otlp', 'console', 'prometheus'].includes(name)) {
      warnOnce(`exporter ${name}`, `OTEL_${signal}_EXPORTER may hold otlp, console or none; "${name}" is ignored`);
    }
  }
  return (['otlp', 'console'] as const).filter((name) => named.includes(name));
}
