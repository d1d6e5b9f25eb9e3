// Three faults in measured classes, which need no database. stage.ts sends their traffic. shop/ has many more.
import { setTimeout as sleep } from 'node:timers/promises';
import { metrics, SpanKind, trace } from '@opentelemetry/api';
import type { Express } from 'express';
import { Measured } from 'otel-actuator';

const meter = metrics.getMeter('shop');
const payments = meter.createCounter('shop.payments', { description: 'Payments that were taken.' });
const amounts = meter.createHistogram('shop.payment.amount', { description: 'What was paid, in euros.' });

/** Stands in for a database driver: it takes a moment, and reports the call as an instrumented driver does. */
async function select(statement: string): Promise<void> {
  const attributes = {
    'db.system.name': 'other_sql',
    'db.operation.name': 'SELECT',
    'db.query.text': statement,
  };
  const span = trace.getTracer('shop').startSpan('SELECT', { kind: SpanKind.CLIENT, attributes });
  await sleep(2);
  span.end();
}

@Measured()
class Orders {
  /** A query in a loop. */
  async list(): Promise<number[]> {
    await select('select * from orders limit 60');
    const ids = Array.from({ length: 60 }, (_, index) => index + 1);
    for (const id of ids) await select(`select * from lines where order_id = ${id}`);
    return ids;
  }
}

/** Blocks the event loop. */
function renderReport(ms: number): number {
  let rows = 0;
  for (const end = performance.now() + ms; performance.now() < end; ) rows++;
  return rows;
}

@Measured()
class Cards {
  #calls = 0;

  /** Throws for 5% of calls. */
  async charge(): Promise<number> {
    const call = ++this.#calls;
    await select(`select * from cards where id = ${call}`);
    if (call % 20 === 0) throw new RangeError('no such card');
    const amount = 5 + ((call * 37) % 120);
    payments.add(1, { currency: 'EUR' });
    amounts.record(amount);
    return amount;
  }
}

export function addIncidents(app: Express): void {
  const [orders, cards] = [new Orders(), new Cards()];
  app.get('/orders', async (_request, response) => response.json(await orders.list()));
  app.get('/report', (_request, response) => response.json({ rows: renderReport(3000) }));
  app.post('/payments', async (_request, response) => response.json({ paid: await cards.charge() }));
}
