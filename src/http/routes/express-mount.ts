import { pathOfTarget } from '../server/request-origin';
import { ROOT, type Template } from './express-template';

/** A mount that a request is in. */
export interface Mount {
  readonly above: Mount | undefined;
  readonly template: Template;
  /** The text that Express cut from the front of `req.url` for it. */
  readonly cut: string;
  /** `req.baseUrl` and `req.url`, as it handed them on. */
  readonly baseUrl: string;
  readonly url: string;
}

export const TOP: Mount = { above: undefined, template: ROOT, cut: '', baseUrl: '', url: '' };

/**
 * The mount that `url` is relative to. That is `mount`, unless the app has put back what was cut, as with
 * `req.url = req.originalUrl`: its templates are then written in full, or from a mount further up.
 */
export function baseOf(mount: Mount, url: string): Mount {
  if (mount === TOP || url === mount.url) return mount;
  const path = `${pathOfTarget(url)}/`;
  // A URL with its prefix put back is longer. The 2 allows for the slash above, and for one that Express may add.
  if (path.length <= pathOfTarget(mount.url).length + 2) return mount;
  let [base, cut] = [mount, ''];
  for (let at = mount; at.above !== undefined; at = at.above) {
    cut = at.cut + cut;
    if (cut !== '' && path.startsWith(`${cut}/`)) base = at.above;
  }
  return base;
}
