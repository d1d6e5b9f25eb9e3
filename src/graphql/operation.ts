import { guard } from '../core/faults';
import { clock } from '../core/time/clock';
import { asRequest, currentRequest } from '../http/server/current-request';
import type { ServedRequest } from '../http/server/served-request';
import { bucketsOf, HTTP_BOUNDS } from '../metrics/buckets';
import { defineTimer, type Timer } from '../metrics/timer';
import { ambientWork } from '../work/current';
import type { Subject } from '../work/open-steps';
import type { Outcome } from '../work/outcome';
import type { Step } from '../work/step-list';
import { addStep, currentSteps } from '../work/steps';
import type { Work } from '../work/work';
import { claim } from './claims';
import type { Definition } from './documents';
import { asksForText, isClients, isFieldError, shownError, thrownOf } from './errors';
import { MAX_NAME_LENGTH, type OperationNames } from './operation-names';
import { rows } from './rows';

/** What the operations of one plugin share, or all that run with none. */
export interface Policy {
  readonly names: OperationNames;
  readonly successIf: ((error: unknown) => unknown) | undefined;
  /** Only a plugin fails the request. */
  readonly isPlugin: boolean;
}

let timer: Timer | undefined;

/** `context` is the resolvers'. It may hold the request, for when the async context does not. */
export function workOf(context: unknown): Work | undefined {
  if (typeof context !== 'object' || context === null) return ambientWork();
  return ambientWork() ?? (currentRequest(context) as ServedRequest | undefined);
}

const nameOf = (definition: Definition | undefined): string | undefined =>
  definition?.name?.value.slice(0, MAX_NAME_LENGTH);

function titleOf(type: string | undefined, name: string | undefined): string {
  return type === undefined ? 'GraphQL operation' : name === undefined ? type : `${type} ${name}`;
}

/** One operation, from our first sight of it to its result. It is the subject of its own step. */
export class Operation implements Subject {
  readonly kind = 'graphql';
  readonly #startMs = clock.now();
  readonly #step: Step | undefined;
  readonly #work: Work | undefined;
  readonly #policy: Policy;
  readonly #claimed: unknown[] = [];
  #errors: readonly unknown[] | undefined;
  #ended = false;
  definition: Definition | undefined;

  constructor(policy: Policy, context: unknown) {
    this.#policy = policy;
    this.#work = workOf(context);
    this.#step = currentSteps()?.open(this, this.#startMs);
    this.#claim(asRequest(this.#work));
  }

  get name(): string {
    return titleOf(this.definition?.operation, nameOf(this.definition));
  }

  get isEnded(): boolean {
    return this.#ended;
  }

  /** It has passed validation, and goes to the executor. */
  begin(definition: Definition | undefined, document: unknown, context: unknown): void {
    this.definition = definition;
    this.#claim(document);
    this.#claim(context);
    if (definition === undefined) return;
    const name = nameOf(definition);
    const admitted = name && this.#policy.names.admitBegun(name);
    this.#work?.setOperation(titleOf(definition.operation, admitted));
  }

  /** The first that are given count, since a server masks them later. After the end they reach only the request. */
  noteErrors(errors: readonly unknown[] | undefined): void {
    if (!errors?.length) return;
    if (this.#ended) this.#judge(errors);
    else this.#errors ??= errors;
  }

  /** Adds what a plugin or the server threw. Unlike `noteErrors`, it counts even when errors were noted before. */
  noteThrown(error: unknown): void {
    if (this.#ended) this.#judge([error]);
    else if (!this.#errors?.includes(error)) this.#errors = [...(this.#errors ?? []), error];
  }

  /** Records it, once. */
  end(wasCancelled = false): void {
    if (this.#ended) return;
    const endMs = clock.now();
    const errors = this.#errors ?? [];
    const steps = this.#step?.close();
    this.#ended = true;
    this.#errors = undefined;
    for (const key of this.#claimed.splice(0)) claim(key, -1);
    if (errors.some(asksForText)) return;
    const isRefused = errors.length > 0 && errors.every((error) => !isFieldError(error) && isClients(error));
    const fault = this.#judge(errors);
    const status: Outcome = fault || isRefused ? 'error' : wasCancelled ? 'cancelled' : 'success';
    timer ??= defineTimer('graphql.operation.duration', 'Duration of GraphQL operations.', bucketsOf(HTTP_BOUNDS), {
      rows,
    });
    timer
      .series({
        'graphql.operation.type': isRefused ? 'unknown' : (this.definition?.operation ?? 'unknown'),
        'graphql.operation.name': isRefused ? 'INVALID' : this.#label(),
        status,
      })
      .record(endMs - this.#startMs, endMs, asRequest(this.#work)?.span?.ids);
    // A refusal is a failed row, but is not announced: any client can cause one.
    if (isRefused) steps?.add(this.name, undefined, this.#startMs, endMs, true, this.kind);
    else addStep(steps, this, this.#startMs, endMs, fault !== undefined, fault?.error);
  }

  #claim(key: unknown): void {
    if (!this.#policy.isPlugin || this.#ended) return;
    this.#claimed.push(key);
    claim(key, 1);
  }

  #label(): string {
    if (this.definition === undefined) return 'UNKNOWN';
    const name = nameOf(this.definition);
    return name === undefined ? 'anonymous' : this.#policy.names.admit(name);
  }

  #isFault(error: unknown): boolean {
    if (isClients(error)) return false;
    return guard('graphql.successIf', () => this.#policy.successIf?.(thrownOf(error))) !== true;
  }

  /** Returns the first that is the server's fault. */
  #judge(errors: readonly unknown[]): { error: unknown } | undefined {
    if (errors.length === 0) return undefined;
    const at = errors.findIndex((error) => this.#isFault(error));
    const error = shownError(errors[Math.max(at, 0)]);
    const served = asRequest(this.#work);
    if (served !== undefined) this.#tellRequest(served, error, at >= 0);
    return at >= 0 ? { error } : undefined;
  }

  /** An error that the request has already keeps its place. */
  #tellRequest(served: ServedRequest, error: unknown, isFault: boolean): void {
    if (!this.#policy.isPlugin) served.noteInnerError(error, isFault);
    else if (isFault && !served.declaredFailed) served.setError(error);
    else if (served.error === undefined) served.blame(error);
  }
}
