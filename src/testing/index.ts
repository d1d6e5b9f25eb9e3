import '../index';
import { firstCopy } from '../core/loading/first-copy';
import * as kit from './kit';

export {
  type MetricReading,
  readAuditEvents,
  readExchanges,
  readHealth,
  readJobRuns,
  readMetric,
  readTimer,
  reset,
  setClock,
  type TestClock,
  type TimerReading,
} from './kit';

module.exports = {
  ...module.exports,
  __esModule: true,
  ...firstCopy('testing', { load: (): object => kit }).load(),
};
