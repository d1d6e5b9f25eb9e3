/** As `findings` gives it. */
export interface Finding {
  id: string;
  kind: string;
  severity: 'warning' | 'critical';
  since: string;
  until?: string;
  title: string;
  where?: string;
  whereKind?: 'request' | 'job' | 'pool';
  cause?: string;
  advice: string;
  stack?: string;
  exchanges?: string[];
  runs?: string[];
  stalls?: string[];
  pids?: number[];
}
