import cluster from 'node:cluster';
import { isMainThread } from 'node:worker_threads';
import { type Ask, answersIn, type Member } from '../../core/sharing';
import { availability, hasSayInHealth, serves } from '../availability';
import { type HealthAnswer, type HealthView, healthAnswer } from './probes';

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
  /** Missing from a member of an older version, which then has a say. */
  hasSay?: boolean;
  ready: boolean;
  answer: HealthAnswer;
}

const fails = ({ answer }: Verdict): boolean => answer.status >= 400;
const isUp = ({ answer }: Verdict): boolean => (answer.body as { status: string }).status === 'UP';

/** The answer that stands for the service. The first verdict wins a tie. */
function decide(path: string, verdicts: readonly Verdict[]): HealthAnswer | undefined {
  const [head] = path.split('/').filter(Boolean);
  if (head === 'liveness' || head === 'livenessState') {
    const heard = verdicts.filter(({ hasSay = true, primary }) => hasSay || primary);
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

/** The health of the whole group. `timeout` is for questions that are no probe's. */
export function shareHealth(member: Member, timeout: number): HealthView {
  const { worker } = member;
  const askHealth = member.topic('health', ownVerdict);
  const askLive = member.topic('live', availability.isLive);
  const askAdvises = member.topic('advises', (asker: string) => serves() || (isMainThread && worker < asker));
  const answers = async <Q, A>(ask: Ask<Q, A>, question: Q, patience = PROBE_TIMEOUT_MS): Promise<A[]> =>
    answersIn(await ask(question, { timeout: patience, except: member.helpers() }));

  async function ownVerdict({ path, trusted, apiVersion }: Question): Promise<Verdict | undefined> {
    const answer = await healthAnswer(path, trusted, apiVersion);
    const primary = cluster.isPrimary && cluster.settings.exec !== undefined;
    return (
      answer && { worker, primary, serves: serves(), hasSay: hasSayInHealth(), ready: availability.isReady(), answer }
    );
  }

  async function groupAnswer(path: string, trusted: boolean, apiVersion: 2 | 3): Promise<HealthAnswer | undefined> {
    const question = { path, trusted, apiVersion };
    const patience = Math.max(PROBE_TIMEOUT_MS, path === 'liveness' || path === 'readiness' ? 0 : timeout);
    const [own, others] = await Promise.all([ownVerdict(question), answers(askHealth, question, patience)]);
    const verdicts = [own, ...others].filter((verdict) => verdict !== undefined);
    const answer = decide(path, verdicts);
    // The workers are listed only for a caller who is shown more than the status.
    if (!answer || others.length === 0 || !('components' in answer.body || 'details' in answer.body)) return answer;
    const workers = Object.fromEntries(verdicts.map((verdict) => [verdict.worker, verdict.answer.body]));
    return { status: answer.status, body: { ...answer.body, workers } };
  }

  return {
    answer: groupAnswer,
    isLive: async () => availability.isLive() && !(await answers(askLive, undefined)).includes(false),
    othersAdvise: async () => (await answers(askAdvises, worker)).includes(true),
  };
}
