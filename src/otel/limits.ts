import type { SpanLimits } from '@opentelemetry/sdk-trace';
import { otelCount } from '../config/otel-variables';

type AttributeLimits = Pick<SpanLimits, 'attributeCountLimit' | 'attributeValueLengthLimit'>;

/** What is unset here gets the SDK's default. */
export function attributeLimits(of: 'SPAN' | 'LOGRECORD'): AttributeLimits {
  const limit = (name: string, least: number): number | undefined =>
    otelCount(`${of}_ATTRIBUTE_${name}_LIMIT`, least) ?? otelCount(`ATTRIBUTE_${name}_LIMIT`, least);
  return { attributeCountLimit: limit('COUNT', 0), attributeValueLengthLimit: limit('VALUE_LENGTH', 1) };
}

export function spanLimits(): SpanLimits {
  // The specification's name, then the one that SDK 2 reads.
  const attributesPer = (part: 'EVENT' | 'LINK'): number | undefined =>
    otelCount(`${part}_ATTRIBUTE_COUNT_LIMIT`, 0) ?? otelCount(`SPAN_ATTRIBUTE_PER_${part}_COUNT_LIMIT`, 0);
  return {
    ...attributeLimits('SPAN'),
    eventCountLimit: otelCount('SPAN_EVENT_COUNT_LIMIT', 0),
    linkCountLimit: otelCount('SPAN_LINK_COUNT_LIMIT', 0),
    attributePerEventCountLimit: attributesPer('EVENT'),
    attributePerLinkCountLimit: attributesPer('LINK'),
  };
}
