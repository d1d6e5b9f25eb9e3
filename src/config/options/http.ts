import { bucketBound, integer, listOf, oneOf, option, parseBoolean, parseNumber, size, text } from '../option';
import { parsePattern } from '../pattern-syntax';

export const pathPattern = {
  ...text(undefined, { pattern: /^([/*]|\{[/*])/, allowed: 'a path pattern such as "/orders/:id" or "/admin/**"' }),
  doubts(value: unknown): string[] {
    const pattern = String(value).trim();
    return parsePattern(pattern).flaws.map((flaw) => `has the pattern "${pattern}", which ${flaw}`);
  },
};

function parseHops(value: unknown): number | undefined {
  const hops = parseNumber(value);
  if (hops !== undefined) return Number.isInteger(hops) && hops >= 0 ? hops : undefined;
  const trusted = parseBoolean(value);
  return trusted === undefined ? undefined : Number(trusted);
}

type SpanChoice = boolean | 'instrumentation';

const parseSpanChoice = (value: unknown): SpanChoice | undefined =>
  parseBoolean(value) ?? oneOf(['instrumentation'], undefined).parse(value);

const exchangePart = oneOf(
  [
    'requestHeaders',
    'responseHeaders',
    'cookies',
    'authorization',
    'principal',
    'session',
    'remoteAddress',
    'timeTaken',
    'requestBody',
    'responseBody',
    'calls',
    'error',
    'spans',
  ],
  undefined,
  // Spring's names.
  { cookieHeaders: 'cookies', authorizationHeader: 'authorization', sessionId: 'session' },
);
export type ExchangePart = NonNullable<ReturnType<typeof exchangePart.parse>>;
const DEFAULT_PARTS: readonly ExchangePart[] = [
  'requestHeaders',
  'responseHeaders',
  'principal',
  'timeTaken',
  'error',
  'spans',
];

export const httpOptions = {
  http: {
    /** Whether requests get spans. `instrumentation` has `@opentelemetry/instrumentation-http` make the server spans in place of our faster code. `false` records timers and exchanges from diagnostics channels alone. */
    spans: option<SpanChoice, SpanChoice, SpanChoice>('true, false or "instrumentation"', parseSpanChoice, true),
    /** Path patterns that are left out of timers, exchanges and traces. */
    ignore: listOf(pathPattern, []),
    /** Route templates such as `/orders/:id`, for requests that no framework names. */
    routes: listOf(pathPattern, []),
    /** Bucket bounds of the server's and the client's timers: numbers of seconds, or text such as `"250ms"`. Default: OpenTelemetry's. */
    buckets: listOf(bucketBound, undefined),
    /** How many proxies in front of the app are trusted for the client's address, scheme and host. `true` is 1. */
    trustProxy: option<boolean | number, number, number>('true, false or a number of proxies', parseHops, 0),
  },
  exchanges: {
    /** How many of the latest exchanges are kept in memory. With 0, failures and slow ones are not kept either. */
    capacity: integer(100, { max: 1_000_000 }),
    /** The parts of an exchange that are kept. */
    include: listOf(exchangePart, DEFAULT_PARTS),
    /** Path patterns that are recorded. Default: all. */
    paths: listOf(pathPattern, undefined),
    /** Path patterns that are not recorded. */
    exclude: listOf(pathPattern, []),
    /** Methods that are recorded. Default: all. */
    methods: listOf(text(undefined, { pattern: /^[A-Za-z-]+$/, allowed: 'an HTTP method' }), undefined),
    /** How much of a body is kept, when `include` names bodies. */
    maxBodySize: size(4096),
  },
};
