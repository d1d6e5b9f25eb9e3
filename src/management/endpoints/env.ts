import { runInNewContext } from 'node:vm';
import type { Settings } from '../../config/schema';
import { MASK } from '../../redaction/mask';
import { maskVariable } from '../../redaction/variables';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { EndpointError } from '../framework/reply';

const SOURCE = 'systemEnvironment';

function shown(name: string, { env, token }: Settings): { value: string } {
  const given = process.env[name] ?? '';
  const value = token ? given.replaceAll(token, MASK) : given;
  if (env.showValues === 'always') return { value };
  return { value: env.showValues === 'never' ? MASK : maskVariable(name, value) };
}

/** In a context of its own only for the time limit: a pattern can backtrack for years. */
function matching(names: string[], pattern: string): string[] {
  try {
    return Array.from(
      runInNewContext('names.filter(RegExp.prototype.test, new RegExp(pattern))', { names, pattern }, { timeout: 200 }),
    );
  } catch {
    throw new EndpointError(400, 'The parameter pattern must be a regular expression that is quick to match');
  }
}

export function envEndpoint(settings: Settings): AnyDefinition {
  return defineEndpoint({
    selector: 'toMatch?',
    read: {
      params: { pattern: 'string?' },
      handle({ params: { toMatch, pattern } }) {
        const profiles = { activeProfiles: process.env.NODE_ENV ? [process.env.NODE_ENV] : [], defaultProfiles: [] };
        const names = Object.keys(process.env).sort();
        if (toMatch === undefined) {
          const properties = (pattern === undefined ? names : matching(names, pattern)).map((name) => [
            name,
            shown(name, settings),
          ]);
          return { ...profiles, propertySources: [{ name: SOURCE, properties: Object.fromEntries(properties) }] };
        }
        if (!names.includes(toMatch)) return undefined;
        const property = shown(toMatch, settings);
        return {
          property: { source: SOURCE, ...property },
          ...profiles,
          propertySources: [{ name: SOURCE, property }],
        };
      },
    },
  });
}
