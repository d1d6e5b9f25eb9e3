import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect } from 'node:net';
import { integer, listOf, mapOf, option, secret, text } from '../../config/option';
import { readOptions } from '../../config/read-options';
import { takeCredentials } from '../../core/data/url-credentials';
import { maskUrl } from '../../redaction/mask';
import type { Check } from '../check';
import { usingThreadPool } from '../running/timeout';

type BodyTest = string | RegExp | ((body: string) => unknown);

export interface HttpCheckOptions {
  /** Default: any 2xx. Redirects are not followed. */
  status?: number | readonly number[];
  /** Text that the body must hold, a pattern that it must match, or a test of it. Only the first 1 MiB is read. */
  body?: BodyTest;
  /** Default `GET`. */
  method?: string;
  headers?: Readonly<Record<string, string>>;
}

const MAX_BODY_LENGTH = 2 ** 20;

const httpSchema = {
  status: listOf(integer(undefined, { min: 100, max: 599 }), undefined),
  body: option<BodyTest, BodyTest, undefined>(
    'text, a RegExp or a function',
    (value) =>
      ['string', 'function'].includes(typeof value) || value instanceof RegExp ? (value as BodyTest) : undefined,
    undefined,
  ),
  method: text('GET'),
  headers: mapOf(secret(text(''))),
};

async function passes(test: BodyTest, response: Response): Promise<boolean> {
  let body = '';
  for await (const chunk of response.body?.pipeThrough(new TextDecoderStream()) ?? []) {
    body += chunk;
    if (body.length >= MAX_BODY_LENGTH) break;
  }
  if (typeof test === 'string') return body.includes(test);
  return typeof test === 'function' ? Boolean(await test(body)) : body.search(test) >= 0;
}

export function http(address: string | URL, options?: HttpCheckOptions): Check {
  const given = typeof options?.status === 'number' ? { ...options, status: [options.status] } : options;
  const { status: expected, body, method, headers: ownHeaders } = readOptions(httpSchema, given, 'checks.http()');
  const url = URL.canParse(String(address)) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new TypeError(`otel-actuator: checks.http() needs an http or https URL, got "${maskUrl(String(address))}"`);
  }
  const headers = { ...takeCredentials(url), ...ownHeaders };
  return usingThreadPool(async ({ signal }) => {
    const response = await fetch(url, { method, headers, signal, redirect: 'manual' }).catch((error: Error) => {
      throw error.cause ?? error;
    });
    const details = { url: maskUrl(url.href), status: response.status };
    const accepted = expected ? expected.includes(response.status) : response.ok;
    if (!accepted || body === undefined) await response.body?.cancel();
    if (!accepted)
      return { status: 'DOWN', details: { ...details, error: `expected status ${expected?.join(' or ') ?? '2xx'}` } };
    if (body === undefined || (await passes(body, response))) return { status: 'UP', details };
    return { status: 'DOWN', details: { ...details, error: 'the body is not as expected' } };
  });
}

export const hostAndPort = { host: text(undefined), port: integer(undefined, { min: 1, max: 65_535 }) };

export function tcp(host: string, port: number): Check {
  const target = readOptions(hostAndPort, { host: host ?? '', port: port ?? '' }, 'checks.tcp()') as {
    host: string;
    port: number;
  };
  return usingThreadPool(async ({ signal }) => {
    const socket = connect({ ...target, signal });
    await once(socket, 'connect').finally(() => socket.destroy());
    return { status: 'UP', details: target };
  });
}

export function dns(name: string): Check {
  const host = readOptions(hostAndPort, { host: name ?? '' }, 'checks.dns()').host as string;
  return usingThreadPool(async () => {
    const addresses = (await lookup(host, { all: true })).map(({ address }) => address);
    return { status: 'UP', details: { host, addresses } };
  });
}
