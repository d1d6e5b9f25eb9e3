import { type Span as ApiSpan, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan, Span } from '@opentelemetry/sdk-trace';
import { queueMicrotask } from '../core/time/real-time';
import { spanWork } from '../tracing/context-manager';
import { errorOfSpan } from '../tracing/span-failure';
import { MessageNames } from './detected-names';
import { noteIntake } from './events';
import { ambientRun, BY_SPAN, Run } from './run';

const names = new MessageNames('', 100);

/** The run that a CONSUMER span stands for, begun now, if it stands for one. */
export function beginConsuming(span: Span): Run | undefined {
  // A poll for messages, which mostly waits for them.
  const { attributes } = span;
  if ((attributes['messaging.operation.type'] ?? attributes['messaging.operation']) === 'receive') return undefined;
  // An instrumentation of a library whose runs we follow ourselves.
  const above = ambientRun();
  if (above?.isStarting && above.isLibrarys) return undefined;
  noteIntake();
  const run = new Run(names.get(String(span.name)), BY_SPAN, span as ApiSpan);
  run.isStarting = true;
  queueMicrotask(() => {
    run.isStarting = false;
  });
  spanWork.add(span, run);
  return run;
}

export function endConsuming(run: Run, span: ReadableSpan): void {
  const { status, attributes } = span;
  const type = attributes['error.type']?.toString();
  const failed = status.code === SpanStatusCode.ERROR || type !== undefined;
  const told = (): Error | undefined =>
    type === undefined && !status.message
      ? undefined
      : Object.assign(new Error(status.message), { name: type ?? 'Error', stack: undefined });
  spanWork.ended();
  run.end(failed, failed ? (errorOfSpan(span) ?? told()) : undefined);
}
