function required(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; start the shop with npm run incident`);
  return value;
}

export const settings = {
  workers: Number(process.env.SHOP_WORKERS ?? 0),
  databaseUrl: required('SHOP_DATABASE_URL'),
  replicaUrl: required('SHOP_REPLICA_URL'),
  redisUrl: required('SHOP_REDIS_URL'),
  /** Of the tables' schema and the queues' keys. */
  namespace: required('SHOP_NAMESPACE'),
  /** Another company's service, for shipping, prices and images. */
  partnerUrl: required('SHOP_PARTNER_URL'),
};
