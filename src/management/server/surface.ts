import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Binding } from '../../config/prometheus-variables';
import type { Settings } from '../../config/schema';
import { reportFault } from '../../core/faults';
import { late } from '../../core/loading/late';
import { Sharing } from '../../core/sharing';
import { type HealthAnswer, type HealthView, OWN_HEALTH } from '../../health/reporting/probes';
import { leaveOut } from '../../http/server/current-request';
import { Collector } from '../../metrics/collect';
import { type ScrapeSource, scrapeSource, serveMetrics } from '../../prometheus/serve';
import { type Advisor, type AnyDefinition, type OperationName, parseSelector } from '../framework/definition';
import { invoke } from '../framework/invocation';
import { JSON_TYPES, negotiate } from '../framework/media-types';
import { queryFields } from '../framework/params';
import { advisors, type Endpoint, type Openness } from '../framework/registry';
import { EndpointError, Reply } from '../framework/reply';
import { readBody } from '../framework/request-body';
import { DirectAnswer, errorReply, send } from '../framework/responses';
import { Access, type Entrance } from './access';
import { Layout, type Target, withoutQuery } from './layout';
import { linksIndex } from './links';
import { Token } from './token';

const groupHealth = late<typeof import('../../health/reporting/group')>(() => require('../../health/reporting/group'));
const merging = late<typeof import('../framework/merging')>(() => require('../framework/merging'));

/** What management requests are answered from, whichever port they come to. */
export interface Surface {
  /** Where our listener last began to listen. */
  binding?: Binding;
  readonly settings: Settings;
  readonly collector: Collector;
  readonly scrape: ScrapeSource;
  readonly layout: Layout;
  readonly sharing: Sharing;
  health(): HealthView;
  /** The app's, and in a group the one that merges. That is innermost, so that the app's see what other members add. */
  advisors(): readonly Advisor[];
  readonly token: Token;
  readonly access: Access;
}

export function createSurface(settings: Settings): Surface {
  const sharing = new Sharing();
  const collector = new Collector(sharing);
  const health = sharing.add((member) => groupHealth().shareHealth(member, settings.cluster.timeout));
  const endpoints = sharing.add((member) => merging().shareEndpoints(member, settings.endpointTimeout));
  const token = new Token(settings, sharing);
  const access = new Access(settings, token);
  return {
    settings,
    collector,
    scrape: scrapeSource(collector, settings),
    layout: new Layout(settings),
    sharing,
    health: () => health() ?? OWN_HEALTH,
    advisors: () => advisors.all.concat(endpoints()?.advisor ?? []),
    token,
    access,
  };
}

/** Of `/metrics`, and of the endpoints that show the same. */
export const METRICS_OPENNESS: Openness = 'until-secured';

interface Visit {
  surface: Surface;
  request: IncomingMessage;
  entrance: Entrance;
  abort: AbortController;
}

type Answer = Reply | DirectAnswer;

const METHODS: Readonly<Record<OperationName, string[]>> = {
  read: ['GET', 'HEAD'],
  write: ['POST'],
  delete: ['DELETE'],
};
/** A slow `authorize()` hook may cost a probe its details, but not its answer. */
const PROBE_HOOK_TIMEOUT_MS = 150;

const notFound = ({ base }: Layout): EndpointError =>
  new EndpointError(404, `Nothing is served here; ${base || '/'} lists what is, and the expose option adds more`);

/** The operation that the method asks for, or the answer to OPTIONS. */
function chooseOperation({ method = '' }: IncomingMessage, offered: readonly OperationName[]): OperationName | Reply {
  const allow = [...offered.flatMap((name) => METHODS[name]), 'OPTIONS'].join(', ');
  if (method === 'OPTIONS') return new Reply(undefined, { headers: { allow } });
  const operation = offered.find((name) => METHODS[name].includes(method));
  if (!operation) throw new EndpointError(405, `The methods here are ${allow}`, { allow });
  return operation;
}

function pathFields(layout: Layout, definition: AnyDefinition, segments: readonly string[]): Record<string, string> {
  const selector = parseSelector(definition.selector);
  if (segments.length === 0 && (!selector || selector.optional)) return {};
  if (!selector || (segments.length !== 1 && !selector.rest)) throw notFound(layout);
  try {
    return { [selector.name]: decodeURIComponent(segments.join('/')) };
  } catch {
    throw new EndpointError(400, 'The path is not valid percent-encoding');
  }
}

async function answerEndpoint(visit: Visit, endpoint: Endpoint, segments: string[]): Promise<Answer> {
  const { request, entrance, abort } = visit;
  const { settings, layout, access } = visit.surface;
  const definition = endpoint.definition();
  const fromPath = pathFields(layout, definition, segments);
  const permitted: OperationName[] = settings.readOnly ? ['read'] : ['read', 'write', 'delete'];
  const offered = permitted.filter((name) => definition[name]);
  const operation = chooseOperation(request, offered);
  if (operation instanceof Reply) return operation;
  const caller = await access.identify(request, entrance, endpoint.probed ? PROBE_HOOK_TIMEOUT_MS : undefined);
  access.admit(request, entrance, caller, endpoint.open, operation);
  const { apiVersion, jsonType } = negotiate(request.headers.accept);
  if (!jsonType && !definition.produces)
    throw new EndpointError(406, `Accept must allow one of ${JSON_TYPES.join(', ')}`);
  const fromBody = operation === 'read' ? {} : await readBody(request);
  const params = { ...fromPath, ...fromBody, ...queryFields(request.url) };
  const call = { endpoint: endpoint.id, operation, params, ...caller, apiVersion, request };
  return invoke(definition, call, visit.surface.advisors(), abort, settings.endpointTimeout);
}

async function answer(visit: Visit, target: Target | undefined): Promise<Answer> {
  const { request, entrance } = visit;
  const { scrape, layout, access } = visit.surface;
  if (!request.url?.startsWith('/')) throw new EndpointError(400, 'The request target must be a path');
  if (
    !target &&
    entrance !== 'app' &&
    withoutQuery(request.url) === '/' &&
    METHODS.read.includes(request.method ?? '')
  ) {
    // Relative, so that it holds behind a proxy that adds a prefix.
    return new Reply(undefined, { status: 302, headers: { location: `.${layout.pagePath() ?? layout.base}` } });
  }
  if (!target || target.kind === 'unknown') throw notFound(layout);
  if (target.kind === 'endpoint') return answerEndpoint(visit, target.endpoint, target.rest);
  const operation = chooseOperation(request, ['read']);
  if (operation instanceof Reply) return operation;

  // The app's port always answers for its own process.
  const health = entrance === 'app' ? OWN_HEALTH : visit.surface.health();
  if (target.kind === 'liveness') return new Reply(undefined, { status: (await health.isLive()) ? 200 : 503 });
  const caller = await access.identify(
    request,
    entrance,
    target.kind === 'readiness' ? PROBE_HOOK_TIMEOUT_MS : undefined,
  );
  if (target.kind === 'readiness') {
    const { apiVersion } = negotiate(request.headers.accept);
    const { status, body } = (await health.answer('readiness', caller.trusted, apiVersion)) as HealthAnswer;
    return new Reply(body, { status });
  }
  if (target.kind === 'index')
    return new Reply(linksIndex(request, layout, ({ open }) => access.mayCall(caller, open, 'read')));
  access.admit(request, entrance, caller, METRICS_OPENNESS, 'read');
  return new DirectAnswer((_, response) => serveMetrics(scrape, request, response));
}

/** Answers a request that came to one of the app's servers, and keeps it out of the app's timers. */
export function serveOnAppPort(surface: Surface, request: IncomingMessage, response: ServerResponse): Promise<void> {
  leaveOut(request);
  return serve(surface, request, response, 'app');
}

/** Answers one request to the management surface. Never rejects. */
export async function serve(
  surface: Surface,
  request: IncomingMessage,
  response: ServerResponse,
  entrance: Entrance,
): Promise<void> {
  const target = surface.layout.locate(withoutQuery(request.url));
  const abort = new AbortController();
  response.once('close', () => response.writableFinished || abort.abort());
  try {
    const result = await answer({ surface, request, entrance, abort }, target);
    if (result instanceof DirectAnswer) await result.write(request, response);
    else await send(request, response, result, negotiate(request.headers.accept).jsonType);
  } catch (error) {
    if (abort.signal.aborted && (error as Error | undefined)?.name === 'AbortError') return;
    const failure = errorReply(
      error,
      target?.kind === 'endpoint' ? `endpoint.${target.endpoint.id}` : 'management',
      request.url,
    );
    if (response.headersSent) return void response.destroy();
    // The rest of a body that was too slow is not worth waiting for.
    if (failure.status === 408 && request.httpVersionMajor < 2) response.setHeader('connection', 'close');
    await send(request, response, failure).catch((cause: unknown) => {
      reportFault('management', cause);
      response.destroy();
    });
  }
}
