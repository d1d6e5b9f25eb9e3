import cluster from 'node:cluster';
import { isMainThread } from 'node:worker_threads';
import { undoAll } from '../../core/teardown';
import { availability, hasSayInHealth, serves } from '../../health/availability';
import { type HealthAnswer, healthAnswer } from '../../health/reporting/probes';
import { reply } from '../../management/framework/reply';
import type { Probes } from '../../management/server/probes';
import type { Channel } from '../channel';
import { helpersIn } from '../helpers';
import { widenEndpoint } from './widened-endpoint';

/** Longer than a worker waits for its checks, and still within a probe's 800 ms. */
const PROBE_TIMEOUT_MS = 700;

interface Question {
  path: string;
  trusted: boolean;
  apiVersion: 2 | 3;
}

interface Verdict {
  worker: string;
  /** A cluster's primary accepts connections, but only for its workers. */
  primary: boolean;
  serves: boolean;
  hasSay: boolean;
  ready: boolean;
  answer: HealthAnswer;
}

const fails = ({ answer }: Verdict): boolean => answer.status >= 400;
const isUp = ({ answer }: Verdict): boolean => (answer.body as { status: string }).status === 'UP';

/** The answer that stands for the service. The first verdict wins a tie. */
function decide(path: string, verdicts: readonly Verdict[]): HealthAnswer | undefined {
  const [head] = path.split('/').filter(Boolean);
  if (head === 'liveness' || head === 'livenessState') {
    const heard = verdicts.filter(({ hasSay, primary }) => hasSay || primary);
    return (heard.find(fails) ?? heard[0] ?? verdicts.find(fails) ?? verdicts[0])?.answer;
  }
  const primary = verdicts.find((verdict) => verdict.primary);
  const coversReadiness = head === undefined || head === 'readiness';
  if (coversReadiness && primary?.serves && !primary.ready) return primary.answer;
  const serving = verdicts.filter((verdict) => verdict.serves && !verdict.primary);
  const best = serving.find(isUp) ?? serving.find((verdict) => !fails(verdict)) ?? serving[0];
  if (best) return best.answer;
  if (!coversReadiness || !primary || fails(primary)) return (primary ?? verdicts[0])?.answer;
  return { status: 503, body: { ...primary.answer.body, status: 'OUT_OF_SERVICE' } };
}

/** Makes probes and the health endpoint answer for the group. Returns the function that undoes it. */
export function shareHealth(probes: Probes, channel: Channel, worker: string, timeout: number): () => void {
  const ask = <T>(topic: string, question: unknown, patience: number): Promise<T[]> =>
    channel.answersOfOthers<T>(topic, question, patience, helpersIn(channel));

  async function ownVerdict({ path, trusted, apiVersion }: Question): Promise<Verdict | undefined> {
    const answer = await healthAnswer(path, trusted, apiVersion);
    const primary = cluster.isPrimary && cluster.settings.exec !== undefined;
    return (
      answer && { worker, primary, serves: serves(), hasSay: hasSayInHealth(), ready: availability.isReady(), answer }
    );
  }

  async function groupAnswer(question: Question, patience: number): Promise<HealthAnswer | undefined> {
    const [own, others] = await Promise.all([
      ownVerdict(question),
      ask<Verdict | undefined>('health', question, patience),
    ]);
    const verdicts = [own, ...others].filter((verdict) => verdict !== undefined);
    const answer = decide(question.path, verdicts);
    // The workers are listed only for a caller who is shown more than the status.
    if (!answer || others.length === 0 || !('components' in answer.body || 'details' in answer.body)) return answer;
    const workers = Object.fromEntries(verdicts.map((verdict) => [verdict.worker, verdict.answer.body]));
    return { status: answer.status, body: { ...answer.body, workers } };
  }

  channel.answer('health', ownVerdict);
  channel.answer('live', availability.isLive);
  channel.answer('advises', (asker: string) => serves() || (isMainThread && worker < asker));
  const narrow = probes.widen({
    othersAdvise: async () => (await ask('advises', worker, PROBE_TIMEOUT_MS)).includes(true),
    isLive: async () => availability.isLive() && !(await ask('live', undefined, PROBE_TIMEOUT_MS)).includes(false),
    readinessAnswer: (trusted, apiVersion) =>
      groupAnswer({ path: 'readiness', trusted, apiVersion }, PROBE_TIMEOUT_MS) as Promise<HealthAnswer>,
  });
  const undo = [
    narrow,
    widenEndpoint('health', 'read', async ({ params, trusted, apiVersion }) => {
      const path = String(params.path ?? '');
      const isProbe = path === 'liveness' || path === 'readiness';
      const patience = isProbe ? PROBE_TIMEOUT_MS : Math.max(timeout, PROBE_TIMEOUT_MS);
      const answer = await groupAnswer({ path, trusted, apiVersion }, patience);
      return answer && reply(answer.body, { status: answer.status });
    }),
  ];
  return undoAll(undo);
}
