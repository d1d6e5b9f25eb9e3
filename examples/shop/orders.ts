import type { Express } from 'express';
import { cpuMs } from './cpu-time';
import { database } from './database';

const FEES: Record<string, { percent: number }> = { visa: { percent: 1.4 }, mastercard: { percent: 1.5 } };

/** Bug: a few customers have another card. */
function cardFee(card: string, amount: number): number {
  return (amount * (FEES[card] as { percent: number }).percent) / 100;
}

async function awardPoints(customer: string): Promise<void> {
  const { rows } = await database.query('select count(*) from orders where customer = $1 group by customer', [
    customer,
  ]);
  console.log(`${customer} has ${rows[0].count} points`);
}

/** Bug: it blocks the event loop for 2 s, or up to 5 s on a busy machine. */
function renderReport(): number {
  let total = 0;
  const [end, deadline] = [cpuMs() + 2000, Date.now() + 5000];
  while (cpuMs() < end && Date.now() < deadline) {
    for (let row = 0; row < 1_000_000; row++) total = (total + row) % 1009;
  }
  return total;
}

export function addOrders(app: Express): void {
  app.get('/orders', async (_request, response) => {
    const { rows: orders } = await database.query('select id, customer from orders order by id limit 50');
    // Bug: one query for each row.
    for (const order of orders) {
      order.lines = (await database.query('select * from order_lines where order_id = $1', [order.id])).rows;
    }
    response.json(orders);
  });

  app.post('/stock/:id/reserve', async ({ params }, response) => {
    await database.query('update products set stock = stock - 1 where id = $1', [params.id]);
    response.status(204).end();
  });

  app.post('/checkout', async ({ query }, response) => {
    const client = await database.connect();
    const { rows } = await client.query('select percent from coupons where code = $1', [query.coupon]);
    // Bug: this path keeps the client.
    if (rows.length === 0) return response.status(400).json({ error: 'no such coupon' });
    client.release();
    return response.json({ discount: rows[0].percent });
  });

  app.post('/payments', ({ query }, response) => response.json({ fee: cardFee(String(query.card), 100) }));

  app.post('/reviews', ({ query }, response) => {
    // Bug: nobody awaits this, and it fails for a customer with no orders.
    void awardPoints(String(query.customer));
    response.status(202).end();
  });

  app.get('/reports/sales', (_request, response) => response.json({ total: renderReport() }));
}
