import { DEFAULT_LIMIT } from '../../audit/search';
import { guard } from '../../core/faults';
import { undoAll } from '../../core/teardown';
import { clearImmediate, queueMicrotask, setImmediate } from '../../core/time/real-time';
import { onAppListening } from '../../http/server/app-servers';
import type { EndpointCall } from '../../management/framework/definition';
import { invokeLocally, type LocalAnswer, type LocalCall } from '../../management/framework/local-call';
import { MAX_STALLS } from '../../runtime/stalls/recent';
import { compareItems } from '../../stores/item-id';
import { findPage } from '../../stores/paging';
import type { StoredItem } from '../../stores/store';
import type { Channel } from '../channel';
import { widenEndpoint } from './widened-endpoint';

const MAX_KEPT_LEVELS = 1000;

type Listing = Record<string, unknown>;

type Answer = LocalAnswer & { pid: number };

function portable({ endpoint, operation, params, principal, trusted, apiVersion }: EndpointCall): LocalCall {
  return { endpoint, operation, params, principal, trusted, apiVersion };
}

/** Each item once, since workers that share a database all give the same ones. */
function newestFirst(listings: readonly Listing[], key: string): StoredItem[] {
  const items = listings.flatMap((listing) => listing[key] as StoredItem[]);
  return [...new Map(items.map((item) => [item.id, item])).values()].sort((a, b) => compareItems(b, a));
}

/** Names the process that holds each item, unless members share a store: then the holder need not have served it. */
function withPids(answers: readonly Pick<Answer, 'body' | 'pid'>[], key: string): Listing[] {
  const items = answers.flatMap(({ body, pid }) =>
    ((body as Listing)[key] as StoredItem[]).map((item) => ({ ...item, pid })),
  );
  const areApart = answers.length > 1 && new Set(items.map(({ id }) => id)).size === items.length;
  return areApart ? [{ [key]: items }] : answers.map(({ body }) => body as Listing);
}

async function auditPage(listings: readonly Listing[], limit: number): Promise<Listing> {
  const all = newestFirst(listings, 'events');
  const page = await findPage(async () => all, { limit });
  // When the page is not overfull, a worker that has more has filled it alone, and its cursor holds for all.
  const next = page.next ?? listings.find((listing) => listing.next !== undefined)?.next;
  return { events: page.items.toReversed(), next };
}

/** Makes exchanges, audit events, stalls and log levels span the group. Returns the function that undoes it. */
export function shareEndpoints(channel: Channel, timeout: number, endpointTimeout: number): () => void {
  const { folder } = channel;
  const invoke = (call: LocalCall): Promise<LocalAnswer> => invokeLocally(call, endpointTimeout);
  const askOthers = (call: EndpointCall): Promise<Answer[]> =>
    channel.answersOfOthers<Answer>('invoke', portable(call), timeout);

  async function answers(call: EndpointCall, local: () => Promise<unknown>): Promise<Pick<Answer, 'body' | 'pid'>[]> {
    const [own, others] = await Promise.all([local(), askOthers(call)]);
    return [{ body: own, pid: process.pid }, ...others.filter(({ status }) => status === 200)];
  }

  const listings = async (call: EndpointCall, local: () => Promise<unknown>): Promise<Listing[]> =>
    (await answers(call, local)).map(({ body }) => body as Listing);

  const widenExchanges = (id: string, key: string): (() => void) =>
    widenEndpoint(id, 'read', async (call, local) => ({
      [key]: newestFirst(withPids(await answers(call, local), key), key).slice(
        0,
        Number(call.params.limit) || undefined,
      ),
    }));

  async function readLevels(call: EndpointCall, local: () => Promise<unknown>): Promise<Listing | undefined> {
    const all = await listings(call, local);
    if (call.params.name !== undefined) return all.find((listing) => listing !== undefined);
    return { ...all[0], loggers: Object.assign({}, ...all.map(({ loggers }) => loggers)) };
  }

  const keptLevels = (): LocalCall[] => folder.read<LocalCall[]>('levels') ?? [];

  async function setLevel(call: EndpointCall, local: () => Promise<unknown>): Promise<unknown> {
    // A logger may exist only in the workers, so a refusal here is not yet the answer.
    const [[own], others] = await Promise.all([Promise.allSettled([local()]), askOthers(call)]);
    if (own.status === 'rejected' && !others.some(({ status }) => status < 300)) throw own.reason;
    guard('cluster.levels', () => {
      const earlier = keptLevels().filter(({ params }) => params?.name !== call.params.name);
      folder.write('levels', [...earlier, portable(call)].slice(-MAX_KEPT_LEVELS), channel.id);
    });
    return own.status === 'fulfilled' ? own.value : undefined;
  }

  const catchUp = (): unknown =>
    guard('cluster.levels', async () => {
      for (const call of keptLevels()) await invoke(call);
    });

  channel.answer('invoke', async (call: LocalCall): Promise<Answer> => ({ ...(await invoke(call)), pid: process.pid }));
  // The app makes its loggers while it loads, or at the latest before it listens.
  const loaded = setImmediate(catchUp).unref();
  const undo = [
    () => clearImmediate(loaded),
    onAppListening(() => void queueMicrotask(catchUp)),
    widenExchanges('httpexchanges', 'exchanges'),
    widenExchanges('httptrace', 'traces'),
    widenEndpoint('auditevents', 'read', async (call, local) =>
      auditPage(await listings(call, local), Number(call.params.limit) || DEFAULT_LIMIT),
    ),
    widenEndpoint('stalls', 'read', async (call, local) => ({
      stalls: newestFirst(await listings(call, local), 'stalls').slice(0, MAX_STALLS),
    })),
    widenEndpoint('loggers', 'read', readLevels),
    widenEndpoint('loggers', 'write', setLevel),
  ];
  return undoAll(undo);
}
