import { boolean, integer } from '../option';

export const jobOptions = {
  jobs: {
    /** Whether BullMQ's workers, cron libraries' tasks and consumer spans count as jobs. `job()` always does. */
    detect: boolean(true),
    /** How many of the latest runs are kept in memory. With 0, failures and slow ones are not kept either. */
    capacity: integer(100, { max: 1_000_000 }),
  },
};
