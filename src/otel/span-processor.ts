import type { SpanProcessor } from '@opentelemetry/sdk-trace';
import type { Settings } from '../config/schema';
import { settings } from '../config/settings';
import { guard } from '../core/faults';
import { followSpans } from '../databases/set-up';
import { setUpExchanges } from '../exchanges/set-up';
import { HttpEvents } from '../http/events';
import { SpanTraffic } from '../http/foreign-spans';

let alone: { readonly settings: Settings; readonly watcher: SpanProcessor } | undefined;

/** After `stop()`, it goes on with the options that `start()` was given. */
function watcherAlone(): SpanProcessor {
  const given = settings();
  if (alone?.settings !== given) {
    const events = new HttpEvents();
    setUpExchanges(given, events);
    followSpans(given, events.spanEnded);
    alone = { settings: given, watcher: new SpanTraffic(given, events) };
  }
  return alone.watcher;
}

/**
 * The processor for an SDK of the app's own. While `start()` runs, `running` gives its watcher, which adds the spans to
 * the requests that we follow anyway. Otherwise timers and exchanges come from the spans alone.
 */
export function createSpanProcessor(running: () => SpanProcessor | undefined): SpanProcessor {
  const watcher = (): SpanProcessor | undefined => running() ?? guard('http.span', watcherAlone);
  const done = async (): Promise<void> => {};
  return {
    onStart: (span, parent) => watcher()?.onStart(span, parent),
    onEnd: (span) => watcher()?.onEnd(span),
    forceFlush: done,
    shutdown: done,
  };
}
