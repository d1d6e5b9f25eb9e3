/** Where `/liveness` and `/readiness` get their answers. */
export interface ProbeView {
  isLive(): boolean | Promise<boolean>;
  readinessAnswer(trusted: boolean, apiVersion: 2 | 3): Promise<{ status: number; body: unknown }>;
}

let view: ProbeView | undefined;

/** Lets the management port's probes span more than this process. `undefined` goes back to this process alone. */
export function useProbeView(next: ProbeView | undefined): void {
  view = next;
}

export function probeView(): ProbeView | undefined {
  return view;
}
