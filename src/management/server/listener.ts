import { ownBindingOf } from '../../config/prometheus-variables';
import { listenOnBorrowed } from './borrowed-port';
import { type Listener, listen, NO_ADDRESS } from './http-listener';
import type { Surface } from './surface';

export { type Address, type Listener, NO_ADDRESS } from './http-listener';

export function openListener(surface: Surface, port: number | false): Listener {
  if (port === false) return { ready: Promise.resolve(NO_ADDRESS), close: async () => {} };
  const binding = { host: surface.settings.host, port };
  const own = ownBindingOf(surface.settings);
  return own ? listenOnBorrowed(surface, binding, own) : listen(surface, binding);
}
