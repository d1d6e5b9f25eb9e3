import { clock } from '../../core/time/clock';
import { withDeadline } from '../../core/time/deadline';
import { parseDuration } from '../../core/time/duration';
import { setImmediate } from '../../core/time/real-time';
import { type Advisor, type AnyDefinition, type AnyHandler, type EndpointCall, parseSelector } from './definition';
import { convertParams } from './params';
import { EndpointError, Reply } from './reply';
import { DirectAnswer, isStream } from './responses';

/** A call whose `params` are still as the caller sent them. */
export type RawCall = Omit<EndpointCall, 'signal'>;

const MAX_CACHED = 100;
const caches = new WeakMap<AnyDefinition, Map<string, { startedAt: number; result: unknown }>>();

const isSingleUse = (result: unknown): boolean => isStream(result instanceof Reply ? result.body : result);

async function readCached(definition: AnyDefinition, call: EndpointCall, handle: AnyHandler): Promise<unknown> {
  const ttl = parseDuration(definition.cacheTtl) ?? 0;
  if (ttl === 0 || Object.keys(call.params).length > 0) return handle(call);
  const cache = caches.get(definition) ?? new Map();
  caches.set(definition, cache);
  const key = JSON.stringify([call.apiVersion, call.trusted, call.principal]);
  const startedAt = clock.now();
  const hit = cache.get(key);
  if (hit && startedAt - hit.startedAt < ttl) return hit.result;
  // Only a finished result is kept: a shared run would carry the first caller's abort signal.
  const result = await handle(call);
  if (isSingleUse(result) || call.signal.aborted) return result;
  cache.delete(key);
  if (cache.size >= MAX_CACHED) cache.delete(cache.keys().next().value);
  cache.set(key, { startedAt, result });
  return result;
}

async function advised(advisors: readonly Advisor[], call: EndpointCall, handle: AnyHandler): Promise<unknown> {
  const [outer, ...inner] = advisors;
  return outer ? outer(call, (additions) => advised(inner, { ...call, ...additions }, handle)) : handle(call);
}

async function run(definition: AnyDefinition, call: EndpointCall, advisors: readonly Advisor[]): Promise<unknown> {
  const operation = definition[call.operation];
  if (!operation) throw new EndpointError(405, `${call.endpoint} has no ${call.operation} operation`);
  const { params: declared, handle } = typeof operation === 'function' ? { params: {}, handle: operation } : operation;
  const selector = parseSelector(definition.selector);
  const fromPath = selector && { [selector.name]: { type: 'string', optional: selector.optional } as const };
  const params = await convertParams({ ...fromPath, ...declared }, call.params);
  return advised(advisors, { ...call, params }, async (inner) => {
    if (call.operation === 'read') return readCached(definition, inner, handle);
    try {
      return await handle(inner);
    } finally {
      caches.delete(definition);
    }
  });
}

/** Converts the parameters and runs the operation inside its advisors and its deadline. */
export async function invoke(
  definition: AnyDefinition,
  call: RawCall,
  advisors: readonly Advisor[],
  abort: AbortController,
  defaultTimeoutMs: number,
): Promise<Reply | DirectAnswer> {
  const timeoutMs = parseDuration(definition.timeout) ?? defaultTimeoutMs;
  const result = await withDeadline(run(definition, { ...call, signal: abort.signal }, advisors), timeoutMs, () => {
    const error = new EndpointError(504, `${call.endpoint} gave no answer within ${timeoutMs} ms`);
    // After the race is decided, or a handler that rejects on abort would turn the 504 into a 500.
    setImmediate(() => abort.abort(error));
    throw error;
  });
  if (result instanceof Reply || result instanceof DirectAnswer) return result;
  if (result !== undefined && result !== null) return new Reply(result, { contentType: definition.produces });
  if (call.operation === 'read') throw new EndpointError(404, `${call.endpoint} has nothing at this path`);
  return new Reply(undefined, { status: 204 });
}
