import { audit, checks, endpoint, health, info } from 'otel-actuator';

export const flags = new Map([['shout', false]]);

health.register('eventLoop', checks.eventLoop(), { critical: false });

info.add('timeZone', () => ({
  id: Intl.DateTimeFormat().resolvedOptions().timeZone,
  offsetMinutes: -new Date().getTimezoneOffset(),
}));

endpoint('flags', {
  selector: 'name?',
  read({ params: { name } }) {
    if (name === undefined) return Object.fromEntries(flags);
    return flags.has(name) ? { enabled: flags.get(name) } : undefined;
  },
  write: {
    params: { enabled: 'boolean' },
    async handle({ params: { name, enabled } }) {
      if (name === undefined || !flags.has(name)) return;
      flags.set(name, enabled);
      await audit.record('FLAG_CHANGED', { name, enabled });
    },
  },
});

// Any HTTP server will do as the time server: its Date header is right to the second.
endpoint('server-time', {
  cacheTtl: '10s',
  async read({ signal }) {
    const server = process.env.TIME_SERVER;
    if (!server) return { localTime: new Date().toISOString(), hint: 'set TIME_SERVER to a URL to get the offset' };
    const asked = Date.now();
    const response = await fetch(server, { method: 'HEAD', signal });
    const local = new Date((asked + Date.now()) / 2);
    const remote = new Date(response.headers.get('date') ?? Number.NaN);
    return { localTime: local.toISOString(), serverTime: remote.toISOString(), offsetMs: +local - +remote };
  },
});
