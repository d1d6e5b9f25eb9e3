import { settings } from '../config/settings';
import { stopRunning } from '../instance';

let begun = false;

export function isShuttingDown(): boolean {
  return begun;
}

/** Begins the graceful shutdown, once. */
export function shutDown(reason: string): void {
  if (begun) return;
  begun = true;
  const { shutDownGracefully } = require('./graceful-shutdown') as typeof import('./graceful-shutdown');
  void shutDownGracefully(reason, settings().shutdown, stopRunning);
}
