import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from 'pg';
import type { Cleanup } from './cleanup';
import { connect, createData, type Servers } from './data';
import { type Partner, type Replica, startPartner, startReplica } from './neighbours';
import { ShopProcess } from './shop-process';
import { Traffic } from './traffic';

/** A running shop, and all around it that can go wrong. */
export interface Stage {
  readonly shop: ShopProcess;
  readonly traffic: Traffic;
  readonly partner: Partner;
  readonly replica: Replica;
  readonly cleanup: Cleanup;
  connect(): Promise<Client>;
}

export interface Incident {
  readonly story: string;
  /** The kind of finding that it should bring. */
  readonly kind?: string;
  /** Node's. */
  readonly flags?: readonly string[];
  /** It acts on the shop's one process, so it cannot be staged in a cluster. */
  readonly isForOneProcess?: boolean;
  begin(stage: Stage): unknown;
}

const USUAL_REQUESTS = [
  'GET /products/7',
  'GET /recommendations',
  'GET /shipping/quote',
  'GET /terms',
  'POST /stock/2/reserve',
  'POST /checkout?coupon=WELCOME',
  'POST /receipts?language=en',
];
const CALM_MS = 3000;

/** Starts a shop that suits `incidents`, and resolves once it has served its usual customers for a moment. */
export async function setStage(
  incidents: readonly Incident[],
  { servers, workers = 0, env = process.env }: { servers: Servers; workers?: number; env?: NodeJS.ProcessEnv },
  cleanup: Cleanup,
): Promise<Stage> {
  const namespace = await createData(servers, cleanup);
  const [partner, replica] = [await startPartner(cleanup), await startReplica(servers.postgres, cleanup)];
  const shopEnv = {
    ACTUATOR_BUILD_INFO_NAME: 'shop',
    // Only with a folder does a run tell the next how it ended.
    ...(incidents.some(({ kind }) => kind === 'previous_run') && { ACTUATOR_FINDINGS_DIRECTORY: 'runs' }),
    ...env,
    SHOP_DATABASE_URL: servers.postgres,
    SHOP_REPLICA_URL: replica.url,
    SHOP_REDIS_URL: servers.redis,
    SHOP_NAMESPACE: namespace,
    SHOP_PARTNER_URL: partner.url,
  };
  const shop = new ShopProcess({ workers, flags: incidents.flatMap(({ flags = [] }) => flags), env: shopEnv }, cleanup);
  await shop.start();
  const traffic = new Traffic(() => shop.url);
  cleanup.add(() => traffic.stop());
  for (const line of USUAL_REQUESTS) await traffic.send(line);
  for (const line of USUAL_REQUESTS) traffic.keep(line, { everyMs: line.startsWith('GET') ? 500 : 2000 });
  await sleep(CALM_MS);
  return { shop, traffic, partner, replica, cleanup, connect: () => connect(servers, namespace, cleanup) };
}
