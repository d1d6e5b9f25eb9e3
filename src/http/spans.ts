import type { TracerProvider } from '@opentelemetry/api';
import { startClientSpans } from './client-spans';
import { startServerSpans } from './server-spans';

/** Gives requests spans of `tracerProvider`. After the returned function they are recorded from channels alone. */
export function startHttpSpans(tracerProvider: TracerProvider, isExporting: () => boolean): () => void {
  const stops = [startServerSpans(tracerProvider, isExporting), startClientSpans(tracerProvider)];
  return () => {
    for (const stop of stops.splice(0)) stop();
  };
}
