import type { Attributes } from '@opentelemetry/api';
import type { Span } from '@opentelemetry/sdk-trace';
import { maskErrorStack, maskErrorText } from '../redaction/errors/error-text';
import { maskQuery, maskUrl } from '../redaction/mask';
import { withoutRouteSecrets } from '../redaction/route-secrets';

const ADDRESSES = ['url.full', 'url.path', 'http.url', 'http.target'];
const TEXTS: readonly (readonly [name: string, mask: (text: string) => string])[] = [
  ['exception.message', maskErrorText],
  ['exception.stacktrace', maskErrorStack],
  ['error.message', maskErrorText],
  ['http.error_message', maskErrorText],
  ['grpc.error_message', maskErrorText],
];

function maskTexts(attributes: Attributes): void {
  for (const [name, mask] of TEXTS) {
    const text = attributes[name];
    if (typeof text === 'string') attributes[name] = mask(text);
  }
}

/** Masks the addresses in a span, also where its name repeats one. `route` is that of the request which it stands for. */
export function maskAddresses(span: Span, route: string | undefined, isOutgoing: boolean): void {
  const query = span.attributes['url.query'];
  if (typeof query === 'string') span.attributes['url.query'] = maskQuery(query);
  for (const name of ADDRESSES) {
    const given = span.attributes[name];
    if (typeof given !== 'string') continue;
    const shown = maskUrl(isOutgoing ? given : withoutRouteSecrets(given, route));
    if (shown === given) continue;
    span.attributes[name] = shown;
    const [[givenPath = ''], [shownPath = '']] = [given.split('?'), shown.split('?')];
    span.updateName(span.name.replace(given, () => shown).replace(givenPath, () => shownPath));
  }
}

/** Masks the error texts that another library, or the app, has put in a span that is about to end. */
export function maskFailure(span: Span): void {
  const { status, attributes, events } = span;
  if (status.message) status.message = maskErrorText(status.message);
  maskTexts(attributes);
  for (const event of events) if (event.attributes !== undefined) maskTexts(event.attributes);
}
