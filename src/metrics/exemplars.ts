export interface TraceIds {
  readonly traceId: string;
  readonly spanId: string;
  /** Bit 0 is set when the span is sampled. */
  readonly traceFlags: number;
}

/** `activeTrace` is set only while traces are exported, so that timers otherwise pay one comparison for exemplars. */
export const exemplars: { activeTrace: (() => TraceIds | undefined) | undefined } = { activeTrace: undefined };
