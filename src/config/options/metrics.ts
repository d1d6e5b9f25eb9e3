import { boolean, integer, mapOf, text } from '../option';
import { DEFAULT_MAX_SERIES, refuseTagName } from '../tag-names';

export const metricOptions = {
  /** Labels on every series. */
  tags: mapOf(text(''), { keyCase: 'snake', refuseKey: refuseTagName }),
  /** Label sets per metric. Further ones fold into one series with `otel_metric_overflow="true"`. */
  maxSeries: integer(DEFAULT_MAX_SERIES, { min: 1 }),
  /** Whether CPU, memory, heap, GC and event-loop metrics are collected. */
  runtimeMetrics: boolean(true),
  /** Whether calls of pg, postgres, mysql2, ioredis and redis are timed. */
  databases: boolean(true),
  /** Whether GraphQL operations are timed with no plugin. Default: until the app calls `graphqlPlugin()`. */
  graphql: boolean(undefined),
  /** Whether Prometheus may take native histograms, and OTLP gets exponential ones. */
  nativeHistograms: boolean(false),
  buildInfo: {
    /** The gauge is named `<prefix>_build_info`. */
    prefix: text('app', { pattern: /^[a-zA-Z][\w.-]*$/, allowed: 'a letter, then letters, digits, "_", "." or "-"' }),
    /** The app's name. Default: from its package.json. */
    name: text(undefined),
    /** The app's version. Default: from its package.json. */
    version: text(undefined),
    /** The commit that was built. Default: from CI variables, a build-info file or `.git`. */
    commit: text(undefined),
    /** The branch that was built. Default: found like the commit. */
    branch: text(undefined),
  },
};
