import { drainTimeline, readTimeline } from '../../lifecycle/timeline';
import { defineEndpoint } from '../definition';

export const startupEndpoint = defineEndpoint({
  read: () => ({ nodeVersion: process.versions.node, timeline: readTimeline() }),
  write: () => ({ nodeVersion: process.versions.node, timeline: drainTimeline() }),
});
