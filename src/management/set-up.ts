import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import type { Address } from '../instance';

export function setUpManagement(_settings: Settings): Teardown {
  return () => {};
}

export interface Listener {
  ready: Promise<Address>;
  close(): Promise<void>;
}

export function openListener(_settings: Settings): Listener {
  return { ready: Promise.resolve({ port: undefined, url: undefined }), close: async () => {} };
}
