import { ambientWork } from '../work/current';
import { anyWork } from '../work/events';
import { keptForMasking } from '../work/kept-text';
import { MAX_NAME_LENGTH } from '../work/step-list';
import { type Work, type WorkKind, WorkNote } from '../work/work';

/** Names a request or a job, also after its end, when it lets go of the work and keeps only the name. */
export class Owner {
  readonly kind: WorkKind;
  /** Its client left before the answer, so its handler may still be at work. */
  isAbandoned = false;
  #work: Work | undefined;
  #name = '';

  constructor(work: Work) {
    this.kind = work.kind;
    this.#work = work;
  }

  /** Not masked. */
  get name(): string {
    return this.hasEnded ? this.#name : (this.#work as Work).name;
  }

  get hasEnded(): boolean {
    // Work that is left out announces no end.
    if (this.#work?.settled && this.#work.leftOut) this.detach();
    return this.#work === undefined;
  }

  detach(): void {
    if (this.#work === undefined) return;
    this.#name = keptForMasking(this.#work.name, MAX_NAME_LENGTH);
    this.isAbandoned = this.#work.outcome === 'cancelled';
    this.#work = undefined;
  }
}

const owners = new WorkNote<Owner>();

anyWork.ended.add((work) => owners.of(work)?.detach());

/** `undefined` outside any work. */
export function currentOwner(): Owner | undefined {
  const work = ambientWork();
  if (work === undefined) return undefined;
  let owner = owners.of(work);
  if (owner !== undefined) return owner;
  owner = new Owner(work);
  if (work.settled) owner.detach();
  else owners.set(work, owner);
  return owner;
}
