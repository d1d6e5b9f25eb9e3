import { drainTimeline, readTimeline } from '../../lifecycle/startup/timeline';
import { defineEndpoint } from '../framework/definition';

export const startupEndpoint = defineEndpoint({
  read: () => ({ nodeVersion: process.versions.node, timeline: readTimeline() }),
  write: () => ({ nodeVersion: process.versions.node, timeline: drainTimeline() }),
});
