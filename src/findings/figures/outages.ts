import type { StepKind } from '../../work/open-steps';

/** Node's codes, and the drivers' codes and classes. pg and ioredis report a lost connection as a plain `Error`. */
const NO_ANSWER =
  /^(E(CONN|HOST|NET|PIPE|NOTFOUND|AI_AGAIN|NOENT|ADDR)|PROTOCOL_|Error$)|connect|network|socket|timed?out|ServerSelection|MaxRetries|Offline/i;
/** The server is starting, stopping, full, or refuses the account: SQLSTATEs, MySQL's numbers, and Redis' words. */
const NO_SERVICE = /^((08|28|53)\w{3}|57P0\d|3D000|10(40|45|49|53)|LOADING|CLUSTERDOWN|MASTERDOWN|NOAUTH|WRONGPASS)$/;
const RPC_FAULT = /^(UNAVAILABLE|DEADLINE_EXCEEDED|INTERNAL)$/;

/** Whether a call's `error.type` says that its peer is down. A 404 or a unique violation is an answer. */
export function isOutage(kind: StepKind, type: string): boolean {
  if (kind === 'http') return !/^4\d\d$/.test(type);
  if (kind === 'remote') return RPC_FAULT.test(type) || (type !== 'Error' && NO_ANSWER.test(type));
  return (kind === 'database' || kind === 'pool') && (NO_ANSWER.test(type) || NO_SERVICE.test(type));
}
