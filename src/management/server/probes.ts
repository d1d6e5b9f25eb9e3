import { type HealthAnswer, isLive, readinessAnswer } from '../../health/reporting/probes';
import type { Entrance } from './access';

export interface ProbeView {
  isLive(): boolean | Promise<boolean>;
  readinessAnswer(trusted: boolean, apiVersion: 2 | 3): Promise<HealthAnswer>;
}

export interface GroupView extends ProbeView {
  /** Whether another member serves, or will tell the log why none does. */
  othersAdvise(): Promise<boolean>;
}

const OWN: ProbeView = { isLive, readinessAnswer };

/** Where `/liveness` and `/readiness` get their answers: from this process, or from the group that it has joined. */
export class Probes {
  #group: GroupView | undefined;

  /** The app's port always answers for its own process. */
  at(entrance: Entrance): ProbeView {
    return (entrance !== 'app' && this.#group) || OWN;
  }

  async othersAdvise(): Promise<boolean> {
    return this.#group?.othersAdvise() ?? false;
  }

  /** Returns the function that undoes it. */
  widen(group: GroupView): () => void {
    this.#group = group;
    return () => {
      this.#group = undefined;
    };
  }
}
