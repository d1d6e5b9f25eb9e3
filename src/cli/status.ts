import { oneLine } from '../core/log';
import type { Finding } from '../findings/finding';
import { timeText } from '../findings/wording';
import { cannotRead, download, isUrl } from './download';

const MENDS = {
  403: 'findings are for trusted callers: set ACTUATOR_TOKEN, for the service and here',
  404: 'name the management port, 9464 by default, and the basePath if it has another; the endpoint findings must be exposed',
};

/** Takes the listener's origin, its base path, its scrape, its page, or the endpoint itself. */
function findingsUrl(source: string): URL {
  if (!isUrl(source)) throw new Error('status needs the URL of a running service');
  const url = new URL(source);
  const base = url.pathname.replace(/^\/metrics\/?$|(\/(findings|ui|prometheus))?\/?$/, '');
  url.pathname = `${base || (url.pathname.startsWith('/findings') ? '' : '/actuator')}/findings`;
  return url;
}

export async function readFindings(source: string): Promise<Finding[]> {
  try {
    const text = await download(findingsUrl(source), MENDS);
    const findings: unknown = text.startsWith('{') ? JSON.parse(text).findings : undefined;
    if (!Array.isArray(findings)) throw new Error('its answer is no list of findings');
    return findings;
  } catch (error) {
    throw cannotRead(source, error);
  }
}

function linesOf({ severity, kind, since, until, title, where, cause, advice, pids }: Finding, now: number): string[] {
  const ago = (date: string): string => timeText(Math.max(0, now - Date.parse(date)));
  const heading = until
    ? `over      ${kind}, until ${ago(until)} ago`
    : `${severity.toUpperCase().padEnd(9)} ${kind}, for ${ago(since)}`;
  const facts = Object.entries({ where, cause, pids: pids?.join(', '), advice: !until && advice });
  const rest = [title, ...facts.flatMap(([name, value]) => (value ? [`${name}: ${value}`] : []))];
  // The text is the service's, and must not drive the terminal.
  return [heading, ...rest.map((line) => `  ${line}`)].map(oneLine);
}

export function statusOf(findings: readonly Finding[], now: number): { text: string; isCritical: boolean } {
  const open = findings.filter(({ until }) => !until);
  const blocks = findings.map((finding) => linesOf(finding, now).join('\n'));
  if (open.length === 0) blocks.unshift('Nothing found.');
  return { text: `${blocks.join('\n\n')}\n`, isCritical: open.some(({ severity }) => severity === 'critical') };
}
