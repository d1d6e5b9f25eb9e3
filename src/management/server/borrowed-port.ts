import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ListenOptions } from 'node:net';
import { type Binding, PROMETHEUS_VARIABLES } from '../../config/prometheus-variables';
import { guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { isOwnServer } from '../../http/server/app-servers';
import { type Listener, listen } from './http-listener';
import type { Surface } from './surface';

/** Published inside `listen()`, before the port is bound. A cluster's primary publishes it for its workers. */
const LISTENING = 'tracing:net.server.listen:asyncStart';

/**
 * Listens where `OTEL_EXPORTER_PROMETHEUS_PORT` says. That variable also places a Prometheus exporter of the app's own,
 * so a server of the app's gets the port whenever it asks, and we go to `own`, where we would be without the variable.
 */
export function listenOnBorrowed(surface: Surface, borrowed: Binding, own: Binding): Listener {
  const named = `port ${borrowed.port} of ${PROMETHEUS_VARIABLES.port.variable}`;
  let moved: Listener | undefined;

  function move(reason: string): void {
    if (own.port !== borrowed.port) moved ??= listen(surface, own, { preface: `${named} ${reason}` });
    else warnOnce(named, `${named} ${reason}, and is our default too; ACTUATOR_PORT chooses another for us`);
  }

  // Who has it may be this service's previous process, so the tries go on.
  const first = listen(surface, borrowed, { onTaken: () => move('is taken') });

  function onListen(message: unknown): void {
    const { server, options } = message as { server: object; options: ListenOptions };
    if (Number(options.port) !== borrowed.port || isOwnServer(server)) return;
    guard('management.listener', () => {
      first.drop();
      move('is wanted by a server of the app');
      unsubscribe(LISTENING, onListen);
      // We may have moved earlier, and got the borrowed port only after that.
      void moved?.ready.then(({ port }) => {
        if (port !== undefined) surface.binding = { host: own.host, port };
      });
    });
  }
  subscribe(LISTENING, onListen);

  return {
    ready: first.ready.then((address) => moved?.ready ?? address),
    async close() {
      unsubscribe(LISTENING, onListen);
      await Promise.all([first.close(), moved?.close()]);
    },
  };
}
