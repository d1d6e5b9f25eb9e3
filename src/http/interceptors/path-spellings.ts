import { unescape as decode } from 'node:querystring';

/** The paths that a framework, a proxy or a file server may take `path` for. A guard has to cover them all. */
export function spellingsOf(path: string): string[] {
  const slashed = path.replaceAll('\\', '/');
  const decoded = decode(path).replaceAll('\\', '/');
  // `new URL(request.url, base)` reads what follows two slashes as a host.
  const hostless = slashed.replace(/^\/{2,}[^/]*/, '');
  const forms = [slashed, decoded, decode(hostless)].flatMap((form) => [
    form,
    form.replace(/;[^/]*/g, ''),
    form.replace(/;.*/s, ''),
  ]);
  const resolved = [...forms, slashed.replace(/%2e/gi, '.')].flatMap((form) => [
    resolveDots(form.replace(/\/{2,}/g, '/')),
    decode(resolveDots(form)),
  ]);
  const tidied = [...forms, ...resolved].map((form) => form.replace(/\/{2,}/g, '/').replace(/(?<=.)\/$/, '') || '/');
  return [...new Set([path, ...tidied])];
}

function resolveDots(path: string): string {
  const kept: string[] = [];
  for (const segment of path.split('/').slice(1)) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  return `/${kept.join('/')}`;
}
