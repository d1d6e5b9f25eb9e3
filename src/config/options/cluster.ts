import { boolean, duration, text } from '../option';

export const clusterOptions = {
  cluster: {
    /** Whether cluster workers, PM2 instances, forked children and threads are served as one. */
    enabled: boolean(true),
    /** How long a scrape or an endpoint waits for a busy worker. */
    timeout: duration(1000, { secondsUpTo: 30 }),
    /** Where the workers' private folder is made. Default: the temporary folder, or else `/dev/shm`. */
    directory: text(undefined),
  },
};
