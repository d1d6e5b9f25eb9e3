import { type Packed, packed, unpacked } from '../core/data/packed';
import type { Member, Reply, SharedPart } from '../core/sharing';
import { inSlices, type Sliced } from '../core/time/slices';
import type { Surface } from '../management/server/surface';
import type { Family, HistogramFamily } from '../metrics/family';
import type { Glance, Untimed } from '../metrics/group/glance';
import type { History } from './history';
import type { Share, Tally, Weight } from './history-data';
import { keepLegacy, sharesOfEnded } from './legacies';
import { OwnShare, type Question } from './share';
import { weightsOf } from './tallies';

/** The rest of a group, as one refresh of the page finds it. */
export interface Others {
  shares: Share[];
  /** How many gave no answer in time. */
  silent: number;
  /** Every metric of the whole group, but for the timers. */
  untimed: Family[];
  /** What the timers have gathered since the start outside the members that answered. */
  timers: HistogramFamily[];
}

export interface GroupHistory extends SharedPart {
  isAlone(): boolean;
  /**
   * The first of two questions: the others' rows, so that only those which are shown need be read in full. `read` asks
   * the second, and does not wait again for a member that gave no answer.
   */
  weigh(since: number): Promise<{ weights: Weight[][]; read(question: Question): Promise<Others> }>;
}

/** A member that has answered the first question is alive, and on a busy event loop its slices take a while. */
const SECOND_ANSWER_MS = 4000;

interface Answer {
  share: Share<Packed<Tally>>;
  untimed: Untimed;
}

const answered = <Value>(replies: Map<string, Reply<Value>>): Map<string, Value> =>
  new Map([...replies].flatMap(([id, reply]) => (reply.state === 'answered' ? [[id, reply.value]] : [])));

const silentIn = (replies: Map<string, Reply<unknown>>): string[] =>
  [...replies].flatMap(([id, { state }]) => (state === 'silent' ? id : []));

/** Makes the status page span the group, and keep the part of members that have ended. */
export function shareHistory(history: History, { collector, settings }: Surface, member: Member): GroupHistory {
  const { folder } = member;
  const timeout = Math.max(settings.cluster.timeout, SECOND_ANSWER_MS);
  const own = new OwnShare(history);
  const glance = (): Glance => collector.glance() as Glance;

  function* ownWeights(since: number): Sliced<Packed<Weight>> {
    return yield* packed(yield* own.weights(since));
  }
  function* ownAnswer(question: Question, families: Family[]): Sliced<Answer> {
    const { period, ...share } = yield* own.share(question);
    const tallies = yield* packed(period.tallies);
    return { share: { ...share, period: { ...period, tallies } }, untimed: yield* glance().own(families) };
  }
  const askWeights = member.topic('page.weights', (since: number) => inSlices(ownWeights(since)));
  const askShare = member.topic('page.share', async (question: Question) =>
    inSlices(ownAnswer(question, await collector.collectUntimed())),
  );

  function* weightsIn(answers: Map<string, Packed<Weight>>, since: number): Sliced<Weight[][]> {
    const [living, weights]: [string[], Weight[][]] = [[...answers.keys()], []];
    for (const answer of answers.values()) weights.push(yield* unpacked(answer));
    if (since === 0) return [...weights, yield* weightsOf(glance().absent(living).families)];
    return [...weights, ...(yield* sharesOfEnded(folder, since, living)).map(({ period }) => period?.tallies ?? [])];
  }

  function* othersIn(answers: Map<string, Answer>, since: number, families: Family[]): Sliced<Omit<Others, 'silent'>> {
    const absent = glance().absent([...answers.keys()]);
    for (const id of absent.retired) answers.delete(id);
    const helpers = member.helpers();
    const shares = yield* sharesOfEnded(folder, since, [...answers.keys()]);
    for (const [id, { share }] of answers) {
      const period = share.period && { ...share.period, tallies: yield* unpacked(share.period.tallies) };
      shares.push({ ...share, period, uncounted: helpers.includes(id) });
    }
    const living = [yield* glance().own(families), ...[...answers.values()].map(({ untimed }) => untimed)];
    return { shares, ...(yield* glance().joined(living, absent.families)) };
  }

  return {
    ...keepLegacy(own, member),
    isAlone: () => member.others().length === 0 && !folder.has('retired'),
    async weigh(since) {
      const first = await askWeights(since);
      const except = silentIn(first);
      return {
        weights: await inSlices(weightsIn(answered(first), since)),
        async read(question) {
          const [second, families] = await Promise.all([
            askShare(question, { except, timeout }),
            collector.collectUntimed(),
          ]);
          const helpers = member.helpers();
          const silent = [...except, ...silentIn(second)].filter((id) => !helpers.includes(id)).length;
          return { silent, ...(await inSlices(othersIn(answered(second), since, families))) };
        },
      };
    },
  };
}
