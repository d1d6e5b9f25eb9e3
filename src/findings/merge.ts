import { compareFindings, type Finding, MAX_CLOSED, MAX_IDS } from './finding';
import { subjectOf } from './finding-id';

interface Held {
  readonly finding: Finding;
  readonly pid: number;
}

const endOf = ({ finding: { until } }: Held): number => (until ? Date.parse(until) : Number.POSITIVE_INFINITY);

/** Processes notice the same thing a few rounds apart. */
const SLACK_MS = 10_000;

/** Those with one subject whose times overlap, each group with its earliest first. */
function episodesOf(all: readonly Held[]): Held[][] {
  const episodes: Held[][] = [];
  const latest = new Map<string, Held[]>();
  for (const held of all.toSorted((a, b) => Date.parse(a.finding.since) - Date.parse(b.finding.since))) {
    const subject = subjectOf(held.finding.id);
    const episode = latest.get(subject);
    if (episode?.some((other) => Date.parse(held.finding.since) <= endOf(other) + SLACK_MS)) episode.push(held);
    else latest.set(subject, episodes[episodes.push([held]) - 1] as Held[]);
  }
  return episodes;
}

/** The words and figures are those of one process: the worst off, and of those one that knows the cause. */
function joined(episode: readonly Held[]): Finding {
  const { id, since } = (episode[0] as Held).finding;
  const end = Math.max(...episode.map(endOf));
  const isOver = Number.isFinite(end);
  const current = isOver ? episode : episode.filter(({ finding }) => !finding.until);
  const weight = ({ severity, cause }: Finding): number => 2 * Number(severity === 'critical') + Number(!!cause);
  const findings = current.map(({ finding }) => finding).sort((a, b) => weight(b) - weight(a));
  const lists = (['exchanges', 'runs', 'stalls'] as const)
    .map((name) => [name, [...new Set(findings.flatMap((finding) => finding[name] ?? []))].slice(0, MAX_IDS)] as const)
    .filter(([, ids]) => ids.length > 0);
  return {
    ...(findings[0] as Finding),
    ...Object.fromEntries(lists),
    id,
    since,
    ...(isOver && { until: new Date(end).toISOString() }),
    pids: [...new Set(current.map(({ pid }) => pid))].sort((a, b) => a - b),
  };
}

/** One list for a group: the same finding in several processes is one, which is open while any of them has it. */
export function mergeFindings(answers: readonly { pid: number; body: { findings: Finding[] } }[]): Finding[] {
  const all = answers.flatMap(({ pid, body }) => body.findings.map((finding) => ({ finding, pid })));
  const merged = episodesOf(all).map(joined).sort(compareFindings);
  return merged.slice(0, merged.filter(({ until }) => !until).length + MAX_CLOSED);
}
