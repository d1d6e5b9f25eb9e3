// Unlike `decodeURIComponent`, it leaves a "%" that begins no escape as it is.
import { unescape as percentDecode } from 'node:querystring';

/** Takes the user and password out of `url`, since `fetch` refuses them there, and returns them as a header. */
export function takeCredentials(url: URL): { authorization?: string } {
  if (!url.username && !url.password) return {};
  const pair = percentDecode(`${url.username}:${url.password}`);
  url.username = '';
  url.password = '';
  return { authorization: `Basic ${Buffer.from(pair).toString('base64')}` };
}
