// Texts in which a secret stands under a secret name, nested and escaped at random by real serialisers.
const { inspect } = require('node:util');
const fc = require('fast-check');
const YAML = require('yaml');

/** Stands at both ends of each secret and in its middle, so that a part which survives is seen. */
const MARK = 'Zq7';

const xml = (text) => text.replace(/[&<>"]/g, (char) => `&${{ '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot' }[char]};`);
const junk = fc.string({
  unit: fc.constantFrom(...' "\'`\\/&=:;,@#?%+<>{}[]()\n\té-ab2', '%22', '&quot;'),
  maxLength: 5,
});
const secrets = fc.tuple(junk, junk, junk, junk).map((parts) => parts.join(MARK));
const names = fc.constantFrom('password', 'apiKey', 'client_secret', 'DB_PW', 'tokens', 'Authorization', 'privateKey');

const shapes = [(secret) => secret, (secret) => ['a', secret], (secret) => ({ a: 1, b: [{ c: secret }] })];
const WRITERS = {
  json: (name, value) => JSON.stringify({ id: 1, [name]: value, z: 'z' }),
  prettyJson: (name, value) => JSON.stringify({ a: { [name]: value } }, null, 2),
  asciiJson: (name, value) =>
    JSON.stringify({ [name]: value }).replace(/[<>&=']/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`),
  inspect: (name, value) => inspect({ id: 1, [name]: value }, { depth: 9, maxStringLength: null }),
  map: (name, value) => inspect(new Map([[name, value]]), { depth: 9, maxStringLength: null }),
  yaml: (name, value) => YAML.stringify({ id: 1, outer: { [name]: value }, z: 'z' }, { lineWidth: 0 }),
};
const TEXT_WRITERS = {
  form: (name, text) => String(new URLSearchParams({ id: 1, [name]: text, z: 'z' })),
  url: (name, text) => `https://shop/a?${name}=${encodeURIComponent(text)}&z=1`,
  element: (name, text) => `<a><${name}>${xml(text)}</${name}></a>`,
  attribute: (name, text) => `<a id="1" ${name}="${xml(text)}"/>`,
  graphql: (name, text) => `mutation { run(id: 1, ${name}: ${JSON.stringify(text)}) { id } }`,
  labelled: (name, text) => JSON.stringify([{ name, value: text }]),
  multipart: (name, text) => `--b0und\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${text}\r\n--b0und--`,
};
const ALL = { ...WRITERS, ...TEXT_WRITERS };

const innermost = fc.oneof(
  fc
    .tuple(fc.constantFrom(...Object.keys(WRITERS)), names, fc.constantFrom(...shapes), secrets)
    .map(([writer, name, shape, secret]) => ALL[writer](name, shape(secret))),
  fc
    .tuple(fc.constantFrom(...Object.keys(TEXT_WRITERS)), names, secrets)
    .map(([writer, name, secret]) => ALL[writer](name, secret)),
  secrets.map((secret) => `postgres://app:${encodeURIComponent(secret)}@db/shop`),
);

const plantedTexts = fc
  .tuple(innermost, fc.array(fc.constantFrom(...Object.keys(ALL)), { maxLength: 3 }))
  .map(([text, writers]) => writers.reduce((inner, writer) => ALL[writer]('payload', inner), text));

module.exports = { MARK, plantedTexts };
