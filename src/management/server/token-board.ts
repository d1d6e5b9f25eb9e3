import { guard } from '../../core/faults';
import { isRunning } from '../../core/shared-folder';
import type { Member } from '../../core/sharing';

const NAME = 'token';

export interface TokenBoard {
  post(digest: Buffer): void;
  /** `hasOwn`: this process started with a token. */
  read(hasOwn: boolean): Uint8Array | undefined;
}

interface Notice {
  digest: Uint8Array;
  pid: number;
}

/**
 * Makes a token that came late in one member hold in all, the latest winning. It goes through the folder, which is
 * synchronous, so that it holds before that member's port opens.
 */
export function tokenBoard({ folder, id }: Member): TokenBoard {
  const readNotice = (): Notice | undefined => guard('cluster.token', () => folder.read<Notice>(NAME));
  // A supervisor's folder outlives a release of the app, and the next one may have its token from the start.
  const atJoining = readNotice();
  let posted: Buffer | undefined;
  let digest: Uint8Array | undefined;
  return {
    post(own) {
      if (posted?.equals(own)) return;
      posted = own;
      guard('management.token', () => folder.write(NAME, { digest: own, pid: process.pid } satisfies Notice, id));
    },
    read(hasOwn) {
      const notice = readNotice();
      const isOld = notice?.pid === atJoining?.pid;
      if (notice && (!isOld || (!hasOwn && isRunning(notice.pid)))) digest = notice.digest;
      return digest;
    },
  };
}
