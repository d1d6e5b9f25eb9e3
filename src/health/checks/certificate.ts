import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { isIP } from 'node:net';
import { connect } from 'node:tls';
import { number, text } from '../../config/option';
import { readOptions, refuseProblems } from '../../config/read-options';
import { shareRun } from '../../core/share-run';
import { clock } from '../../core/time/clock';
import type { Check } from '../check';
import { usingThreadPool } from '../running/timeout';
import { hostAndPort } from './network';

export type CertificateOptions = ({ file: string } | { host: string /** Default 443. */; port?: number }) & {
  /** Closer than this to its end, a certificate is `WILL_EXPIRE_SOON`, and still UP. Default 14. */
  warnDays?: number;
};

const DAY_MS = 86_400_000;

async function fromFile(file: string): Promise<X509Certificate[]> {
  const content = await fs.promises.readFile(file);
  const blocks = content.toString('latin1').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  return (blocks ?? [content]).map((block) => new X509Certificate(block));
}

async function fromHost(host: string, port: number, signal: AbortSignal): Promise<X509Certificate[]> {
  // Only the dates are judged and nothing is sent, so an expired or private certificate must get through.
  const socket = connect({ host, port, servername: isIP(host) ? undefined : host, rejectUnauthorized: false });
  try {
    await once(
      socket.on('error', () => {}),
      'secureConnect',
      { signal },
    );
    const chain: X509Certificate[] = [];
    for (let link = socket.getPeerX509Certificate(); link && chain.length < 10; link = link.issuerCertificate)
      chain.push(link);
    return chain;
  } finally {
    socket.destroy();
  }
}

function described({ subject, issuer, serialNumber, validFrom, validTo }: X509Certificate, warnDays: number) {
  const [starts, ends] = [new Date(validFrom), new Date(validTo)];
  const daysLeft = Math.floor((+ends - clock.date()) / DAY_MS);
  let status = daysLeft < warnDays ? 'WILL_EXPIRE_SOON' : 'VALID';
  if (daysLeft < 0) status = 'EXPIRED';
  if (+starts > clock.date()) status = 'NOT_YET_VALID';
  return { subject, issuer, serialNumber, validityStarts: starts, validityEnds: ends, daysLeft, validity: { status } };
}

export function certificate(options: CertificateOptions): Check {
  const schema = { ...hostAndPort, file: text(undefined), warnDays: number(14) };
  const { file, host, port = 443, warnDays } = readOptions(schema, options, 'checks.certificate()');
  refuseProblems('checks.certificate()', !file === !host ? ['give either file or host'] : []);
  // A read of a disk that hangs takes a thread of the pool for good.
  const readChain = file && shareRun(() => fromFile(file));
  return usingThreadPool(async ({ signal }) => {
    const chain = await (readChain ? readChain() : fromHost(host as string, port, signal));
    const certificates = chain.map((link) => described(link, warnDays));
    const valid =
      certificates.length > 0 && certificates.every(({ validity }) => /^(VALID|WILL_)/.test(validity.status));
    const chains = [{ alias: file ?? `${host}:${port}`, certificates }];
    const daysLeft = Math.min(...certificates.map((link) => link.daysLeft));
    return {
      status: valid ? 'UP' : 'OUT_OF_SERVICE',
      details: { daysLeft, validChains: valid ? chains : [], invalidChains: valid ? [] : chains },
    };
  });
}
