import { clearTimeout, setTimeout } from '../../core/time/real-time';
import { type Component, componentsChanged, enabledComponents } from '../registry/components';

/** Runs each check soon after it is registered and then at its interval. Returns the function that ends this. */
export function refreshInBackground(defaultIntervalMs: number): () => void {
  const timers = new Map<Component, NodeJS.Timeout>();

  function schedule(component: Component, delayMs: number): void {
    const timer = setTimeout(async () => {
      await component.refresh(component.interval !== undefined);
      if (timers.get(component) === timer) schedule(component, component.interval ?? defaultIntervalMs);
    }, delayMs).unref();
    timers.set(component, timer);
  }

  function follow(components: readonly Component[]): void {
    const current = new Set(components);
    for (const [component, timer] of timers) {
      if (current.has(component)) continue;
      clearTimeout(timer);
      timers.delete(component);
    }
    for (const component of components) if (!timers.has(component)) schedule(component, 0);
  }

  const stopFollowing = componentsChanged.add(() => follow(enabledComponents()));
  follow(enabledComponents());
  return () => {
    stopFollowing();
    follow([]);
  };
}
