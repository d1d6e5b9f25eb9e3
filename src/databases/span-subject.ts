import { type Attributes, SpanKind } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import type { StepKind, Subject } from '../work/open-steps';
import { isReportedByDriver } from './counted-once';
import { withoutLiterals } from './statements/statement';

function textIn(attributes: Attributes, ...names: string[]): string | undefined {
  return names.map((name) => attributes[name]).find((text): text is string => typeof text === 'string' && text !== '');
}

/** Whom a span or a timer's series calls, under the current names of the semantic conventions or the earlier ones. */
export function peerIn(attributes: Attributes): string | undefined {
  const address = textIn(attributes, 'server.address', 'net.peer.name');
  const port = attributes['server.port'] ?? attributes['net.peer.port'];
  return address === undefined || port === undefined ? address : `${address}:${port}`;
}

/** What another library's span does. Of its attributes only the statement is shown: the others may hold parameters. */
export class SpanSubject implements Subject {
  readonly #span: ReadableSpan;

  constructor(span: ReadableSpan) {
    this.#span = span;
  }

  get kind(): StepKind {
    if (this.#system !== undefined) return 'database';
    return this.#span.kind === SpanKind.CLIENT || this.#span.kind === SpanKind.PRODUCER ? 'remote' : 'span';
  }

  get name(): string {
    const given = String(this.#span.name);
    // Some libraries name a span after its statement, or the start of it.
    const quotesStatement = given.includes(' ') && this.#statement?.startsWith(given.replace(/(\.{3}|…)$/, ''));
    return quotesStatement ? withoutLiterals(given, this.#system) : given;
  }

  get detail(): string | undefined {
    const statement = this.#statement;
    return (statement && withoutLiterals(statement, this.#system)) || undefined;
  }

  get peer(): string | undefined {
    return peerIn(this.#span.attributes);
  }

  /** Receiving messages is a long poll, and so is the `getMore` of a MongoDB change stream. */
  get blocks(): boolean {
    const names = ['messaging.operation.type', 'messaging.operation', 'db.operation.name', 'db.operation'];
    return ['receive', 'getMore'].includes(textIn(this.#span.attributes, ...names) ?? '');
  }

  get errorType(): string | undefined {
    return textIn(this.#span.attributes, 'error.type');
  }

  get isCovered(): boolean {
    const isHttp = textIn(this.#span.attributes, 'http.request.method', 'http.method') !== undefined;
    return isHttp || isReportedByDriver(this.#span);
  }

  get #system(): string | undefined {
    return textIn(this.#span.attributes, 'db.system.name', 'db.system');
  }

  get #statement(): string | undefined {
    return textIn(this.#span.attributes, 'db.query.text', 'db.statement');
  }
}
