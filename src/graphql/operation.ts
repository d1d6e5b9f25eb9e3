import { guard } from '../core/faults';
import { clock } from '../core/time/clock';
import { ambientRequest, currentRequest } from '../http/server/current-request';
import type { ServedRequest } from '../http/server/served-request';
import { bucketsOf, HTTP_BOUNDS } from '../metrics/buckets';
import { defineTimer, type Timer } from '../metrics/timer';
import type { Outcome } from '../work/outcome';
import { currentSteps } from '../work/steps';
import { asksForText, isClients, isFieldError, shownError, thrownOf } from './errors';
import { MAX_NAME_LENGTH, type OperationNames } from './operation-names';
import { rows } from './rows';

/** What we read of an operation's node in a document. */
export interface Definition {
  readonly kind?: string;
  readonly operation?: string;
  readonly name?: { readonly value: string };
}

/** What the operations of one plugin share. */
export interface Policy {
  readonly names: OperationNames;
  readonly successIf: ((error: unknown) => unknown) | undefined;
}

let timer: Timer | undefined;

/** One operation, from the server's first sight of it to its result. */
export class Operation {
  readonly #startMs = clock.now();
  readonly #steps = currentSteps();
  readonly #served: ServedRequest | undefined;
  readonly #policy: Policy;
  #errors: readonly unknown[] | undefined;
  #ended = false;
  definition: Definition | undefined;

  /** `context` is the resolvers'. It may hold the request, for when the async context does not. */
  constructor(policy: Policy, context: object | undefined) {
    this.#policy = policy;
    this.#served = ambientRequest() ?? (currentRequest(context) as ServedRequest | undefined);
  }

  get isEnded(): boolean {
    return this.#ended;
  }

  /** The first that are given count, since a server masks them later. After the end they reach only the request. */
  noteErrors(errors: readonly unknown[] | undefined): void {
    if (!errors?.length) return;
    if (this.#ended) this.#tellRequest(errors);
    else this.#errors ??= errors;
  }

  /** Adds what a plugin or the server threw. Unlike `noteErrors`, it counts even when errors were noted before. */
  noteThrown(error: unknown): void {
    if (this.#ended) this.#tellRequest([error]);
    else if (!this.#errors?.includes(error)) this.#errors = [...(this.#errors ?? []), error];
  }

  /** Records it, once. */
  end(wasCancelled = false): void {
    if (this.#ended) return;
    const endMs = clock.now();
    const errors = this.#errors ?? [];
    this.#ended = true;
    this.#errors = undefined;
    if (errors.some(asksForText)) return;
    const isRefused = errors.length > 0 && errors.every((error) => !isFieldError(error) && isClients(error));
    const failed = this.#tellRequest(errors) || isRefused;
    const status: Outcome = failed ? 'error' : wasCancelled ? 'cancelled' : 'success';
    const type = this.definition?.operation;
    const name = this.definition?.name?.value.slice(0, MAX_NAME_LENGTH);
    timer ??= defineTimer('graphql.operation.duration', 'Duration of GraphQL operations.', bucketsOf(HTTP_BOUNDS), {
      rows,
    });
    timer
      .series({
        'graphql.operation.type': isRefused ? 'unknown' : (type ?? 'unknown'),
        'graphql.operation.name': isRefused ? 'INVALID' : this.#label(name),
        status,
      })
      .record(endMs - this.#startMs, endMs, this.#served?.span?.ids);
    const step = type === undefined ? 'GraphQL operation' : name === undefined ? type : `${type} ${name}`;
    this.#steps?.add(step, undefined, this.#startMs, endMs, failed, 'graphql');
  }

  #label(name: string | undefined): string {
    if (this.definition === undefined) return 'UNKNOWN';
    return name === undefined ? 'anonymous' : this.#policy.names.admit(name);
  }

  #isFault(error: unknown): boolean {
    if (isClients(error)) return false;
    return guard('graphql.successIf', () => this.#policy.successIf?.(thrownOf(error))) !== true;
  }

  /** Returns whether one of them is the server's fault. An error that the request has already keeps its place. */
  #tellRequest(errors: readonly unknown[]): boolean {
    const served = this.#served;
    const fault = errors.findIndex((error) => this.#isFault(error));
    if (errors.length === 0 || served?.declaredFailed !== false) return fault >= 0;
    if (fault >= 0) served.setError(shownError(errors[fault]));
    else if (served.error === undefined) served.blame(shownError(errors[0]));
    return fault >= 0;
  }
}
