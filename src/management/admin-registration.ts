import { hostname } from 'node:os';
import type { Binding } from '../config/prometheus-variables';
import { takeCredentials } from '../core/data/url-credentials';
import { describeError } from '../core/faults';
import { log } from '../core/log';
import type { Teardown } from '../core/teardown';
import { timeOrigin } from '../core/time/process-time';
import { clearTimeout, setTimeout } from '../core/time/real-time';
import { unobserved } from '../core/unobserved';
import { bracketed } from '../http/server/request-origin';
import { flushBeforeExit } from '../lifecycle/shutdown/exit-flush';
import { buildInfo } from '../runtime/build-info';
import type { Address } from './server/listener';
import type { Surface } from './server/surface';

const REQUEST_TIMEOUT_MS = 3000;

function registrationOf(surface: Surface): object {
  const { settings, layout } = surface;
  const { admin } = settings;
  const { host, port } = surface.binding as Binding;
  const token = surface.token.own();
  const reachable = ['::', '0.0.0.0'].includes(host) ? hostname() : host;
  const origin = admin.managementOrigin?.replace(/\/$/, '') ?? `http://${bracketed(reachable)}:${port}`;
  const managementUrl = origin + layout.base;
  const { name, version } = buildInfo(settings.buildInfo);
  const credentials = admin.sendToken && token ? { 'user.name': 'spring-boot-admin', 'user.password': token } : {};
  return {
    name,
    managementUrl,
    healthUrl: origin + layout.endpointPath('health'),
    serviceUrl: admin.serviceUrl,
    metadata: { startup: new Date(timeOrigin).toISOString(), version, ...credentials, ...admin.metadata },
  };
}

/** Registers with a Spring Boot Admin server, renews that each period whatever the last answer was, and deregisters. */
export function registerWithAdmin(surface: Surface, address: string, ready: Promise<Address>): Teardown {
  const server = new URL(address);
  const headers = { ...takeCredentials(server), 'content-type': 'application/json', accept: 'application/json' };
  const instances = `${server.href.replace(/\/$/, '')}/instances`;
  let id: string | undefined;
  let failing = false;
  let stopped = false;
  let timer: NodeJS.Timeout | undefined;

  const call = (method: string, url: string, body?: string): Promise<string> =>
    unobserved(async () => {
      const response = await fetch(url, {
        method,
        headers,
        body,
        redirect: 'manual',
        signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
      });
      const text = await response.text();
      if (!response.ok) throw new Error(`it answered ${response.status}`);
      return text;
    });

  async function renew(): Promise<void> {
    try {
      id = JSON.parse(await call('POST', instances, JSON.stringify(registrationOf(surface)))).id;
      if (failing) log.info(`registered with ${server.href} again`);
      failing = false;
    } catch (error) {
      if (!failing)
        log.warn(
          `cannot register with ${server.href}, and will keep trying: ${describeError((error as Error).cause ?? error)}`,
        );
      failing = true;
    }
    if (stopped) return;
    timer = setTimeout(() => {
      renewing = renew();
    }, surface.settings.admin.period).unref();
  }

  let renewing = ready.then(({ port }) => (port === undefined || stopped ? undefined : renew()));

  async function deregister(): Promise<void> {
    stopped = true;
    clearTimeout(timer);
    await renewing;
    const registered = id;
    id = undefined;
    // If this fails, the server shows the instance as offline, which is true.
    if (registered) await call('DELETE', `${instances}/${encodeURIComponent(registered)}`).catch(() => {});
  }

  const stopFlushing = flushBeforeExit(deregister);
  return () => {
    stopFlushing();
    return deregister();
  };
}
