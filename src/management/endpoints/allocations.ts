import { sinceStart } from '../../core/time/process-time';
import {
  type Allocation,
  isSampling,
  latestAllocations,
  MAX_ALLOCATIONS,
  readAllocations,
} from '../../runtime/allocations';
import { defineEndpoint, type MemberAnswer } from '../framework/definition';

/** Each reading stops the app for a full collection, so callers within this time share one. */
const SHARED_FOR_MS = 5000;
let readAtMs = Number.NEGATIVE_INFINITY;

interface Answer {
  readonly sampling: boolean;
  readonly allocations: readonly Allocation[];
}

function handle(): Answer {
  if (isSampling() && sinceStart() - readAtMs >= SHARED_FOR_MS) {
    readAllocations();
    readAtMs = sinceStart();
  }
  return { sampling: isSampling(), allocations: latestAllocations() ?? [] };
}

function merge(answers: readonly MemberAnswer<Answer>[]): Answer {
  const byTitle = new Map<string, Allocation>();
  for (const one of answers.flatMap(({ body }) => body.allocations).sort((a, b) => b.size - a.size)) {
    const earlier = byTitle.get(one.title);
    byTitle.set(one.title, earlier ? { ...earlier, size: earlier.size + one.size } : one);
  }
  const allocations = [...byTitle.values()].sort((a, b) => b.size - a.size).slice(0, MAX_ALLOCATIONS);
  return { sampling: answers.some(({ body }) => body.sampling), allocations };
}

export const allocationsEndpoint = defineEndpoint({ read: { handle, merge } });
