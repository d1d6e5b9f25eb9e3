// What `ActuatorModule` needs to close its app as the last step of a graceful shutdown. Unlike `onShutdown()`, it
// brings no warning where `shutdown.graceful` is off.

// The module of an older second copy uses these.
export { isClosing } from '../health/availability';
export { afterHooks } from './shutdown/hooks';
export { closeInShutdown, watchApps } from './shutdown/nest/apps';
