import { Listeners } from '../../core/lists/listeners';
import { availability } from '../availability';
import { flushChangeLog } from '../changes/change-log';
import type { HealthReport } from '../check';
import { healthSettings } from '../options';
import { groupNames, select } from '../registry/groups';
import { httpCode } from '../status';
import { freshReport } from './report';

export interface HealthAnswer {
  status: number;
  body: object;
}

/** Told of each question, before it is answered. */
export const probed = new Listeners<void>('health.advice');

/** Leaves a busy event loop room to answer within 800 ms, under Kubernetes' timeout of 1 s. */
const PROBE_PATIENCE_MS = 600;

function shaped({ status, details, components }: HealthReport, withDetails: boolean, apiVersion: 2 | 3): object {
  if (!components) return withDetails && details && Object.keys(details).length > 0 ? { status, details } : { status };
  const children = Object.entries(components).map(([name, child]) => [name, shaped(child, withDetails, apiVersion)]);
  return { status, [apiVersion === 2 ? 'details' : 'components']: Object.fromEntries(children) };
}

/** Actuator's answer for `/health/<path>`, or `undefined` when the path names nothing that this caller may see. */
export async function healthAnswer(
  path: string,
  trusted: boolean,
  apiVersion: 2 | 3,
): Promise<HealthAnswer | undefined> {
  probed.emit();
  const selection = select(path);
  if (!selection) return undefined;
  const health = healthSettings();
  const group = health.groups[selection.group ?? ''];
  const showDetails = group?.showDetails ?? health.showDetails;
  const allows = (show: string): boolean => show === 'always' || (show === 'when-authorized' && trusted);
  const withComponents = allows(group?.showComponents ?? health.showComponents ?? showDetails);
  if (!withComponents && selection.depth > 0) return undefined;

  const report = await freshReport(selection, PROBE_PATIENCE_MS);
  // What made a probe fail is in the log before anything acts on the answer.
  if (report.status !== 'UP') flushChangeLog();
  const body = withComponents ? shaped(report, allows(showDetails), apiVersion) : { status: report.status };
  const isRoot = selection.group === undefined && selection.depth === 0;
  return {
    status: httpCode(report.status, health.httpMapping),
    body: isRoot ? { ...body, groups: groupNames() } : body,
  };
}

/** Where the probes and the health endpoint get their answers: from this process, or from its group. */
export interface HealthView {
  isLive(): boolean | Promise<boolean>;
  answer: typeof healthAnswer;
  /** Whether another member serves, or will tell the log why none does. */
  othersAdvise(): Promise<boolean>;
}

export const OWN_HEALTH: HealthView = {
  isLive: availability.isLive,
  answer: healthAnswer,
  othersAdvise: async () => false,
};
