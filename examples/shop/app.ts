import express from 'express';
import { addAccounts } from './accounts';
import { addCatalog } from './catalog';
import { addFeeds } from './feeds';
import { addJobs } from './jobs';
import { addOrders } from './orders';
import { addShipping } from './shipping';

export const app = express();
for (const add of [addAccounts, addCatalog, addFeeds, addJobs, addOrders, addShipping]) add(app);
