// What a framework's module needs to close its app as the last step of a graceful shutdown. Unlike `onShutdown()`, it
// brings no warning where `shutdown.graceful` is off.
export { isClosing } from '../health/availability';
export { afterHooks } from './shutdown/hooks';
