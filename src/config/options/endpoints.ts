import { parseJson } from '../json';
import { boolean, duration, mapOf, oneOf, option, secret, text } from '../option';

function parseWebAddress(value: unknown): string | undefined {
  const address = webAddress.parse(value);
  return address !== undefined && URL.canParse(address) ? address : undefined;
}

const webAddress = secret(text(undefined, { pattern: /^https?:\/\/\S+$/i, allowed: 'an http or https URL' }));
const data = option<unknown, unknown, undefined>(
  'any data',
  (value) => (typeof value === 'string' && /^[[{]/.test(value) ? (parseJson(value) ?? value) : value),
  undefined,
);

export const endpointOptions = {
  /** Fixed entries of the `info` endpoint. */
  info: mapOf(data, { nests: true }),
  env: {
    /** Which values the `env` endpoint shows: `never`, `safe` (all that do not look secret) or `always`. */
    showValues: oneOf(['never', 'safe', 'always'], 'never'),
  },
  admin: {
    /** A Spring Boot Admin server to register with. It may hold a user and password. */
    url: { ...webAddress, parse: parseWebAddress },
    /** The origin at which that server reaches our listener. Default: this host's name and our port. */
    managementOrigin: webAddress,
    /** The app's own URL, which that server shows as a link. */
    serviceUrl: webAddress,
    /** How often the registration is renewed. */
    period: duration(10_000, { min: 50, secondsUpTo: 60 }),
    /** Whether `token` is sent along, so that the server can call protected endpoints. */
    sendToken: boolean(false),
    /** Further metadata of the registration. */
    metadata: mapOf(text('')),
  },
};
