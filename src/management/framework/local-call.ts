import { IncomingMessage } from 'node:http';
import { Socket } from 'node:net';
import type { OperationName } from './definition';
import { invoke } from './invocation';
import { endpointOf } from './registry';
import { EndpointError, Reply } from './reply';
import { errorReply, isStream, toJson } from './responses';

/** A call as plain JSON, so that it can be sent to another process. */
export interface LocalCall {
  endpoint: string;
  operation: OperationName;
  params?: Record<string, unknown>;
  principal?: string | undefined;
  trusted?: boolean;
  apiVersion?: 2 | 3;
}

export interface LocalAnswer {
  status: number;
  body: unknown;
}

const plain = ({ status, body }: Reply): LocalAnswer => ({
  status,
  body: body === undefined ? undefined : JSON.parse(toJson(body)),
});

/**
 * Runs an operation in this process, for a caller whom another process has admitted: no access check, no advisors,
 * and an empty `request`. Never rejects.
 */
export async function invokeLocally(call: LocalCall, defaultTimeoutMs: number): Promise<LocalAnswer> {
  const { endpoint, operation, params = {}, principal, trusted = false, apiVersion = 3 } = call;
  try {
    const definition = endpointOf(endpoint)?.definition();
    if (!definition) throw new EndpointError(404, `There is no endpoint ${endpoint}`);
    const request = new IncomingMessage(new Socket());
    const raw = { endpoint, operation, params, principal, trusted, apiVersion, request };
    const answer = await invoke(definition, raw, [], new AbortController(), defaultTimeoutMs);
    if (answer instanceof Reply && !isStream(answer.body)) return plain(answer);
    throw new EndpointError(406, `${endpoint} does not answer in JSON`);
  } catch (error) {
    return plain(errorReply(error, `endpoint.${endpoint}`, `/${endpoint}`));
  }
}
