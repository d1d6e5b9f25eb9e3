import { createHash } from 'node:crypto';
import { type Reply, reply } from '../management/framework/reply';
import { script, styles } from './assets';

const hashed = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;

/** One document with its script and styles inside, so that it works under any path. */
export function assemble(): Reply {
  const html = `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Status</title><link rel="icon" href="data:,"><style>${styles}</style></head>
<body><noscript>The status page needs JavaScript.</noscript><script>${script}</script></body></html>`;
  const policy = [
    "default-src 'none'",
    `script-src ${hashed(script)}`,
    `style-src ${hashed(styles)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');
  const headers = { 'content-security-policy': policy, 'referrer-policy': 'same-origin' };
  return reply(html, { contentType: 'text/html; charset=utf-8', headers });
}
