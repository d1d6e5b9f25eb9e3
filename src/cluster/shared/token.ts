import { guard } from '../../core/faults';
import type { Token } from '../../management/server/token';
import type { Channel } from '../channel';
import { isRunning } from '../folder';

const NAME = 'token';

interface Notice {
  digest: Uint8Array;
  pid: number;
}

/**
 * Makes a token that came late in one member hold in all, the latest winning. It goes through the folder, which is
 * synchronous, so that it holds before that member's port opens. Returns the function that undoes it.
 */
export function shareToken(token: Token, { folder, id }: Channel): () => void {
  const readNotice = (): Notice | undefined => guard('cluster.token', () => folder.read<Notice>(NAME));
  // A supervisor's folder outlives a release of the app, and the next one may have its token from the start.
  const atJoining = readNotice();
  let digest: Uint8Array | undefined;
  return token.shareOn({
    post: (own) => folder.write(NAME, { digest: own, pid: process.pid } satisfies Notice, id),
    read(hasOwn) {
      const notice = readNotice();
      const isOld = notice?.pid === atJoining?.pid;
      if (notice && (!isOld || (!hasOwn && isRunning(notice.pid)))) digest = notice.digest;
      return digest;
    },
  });
}
