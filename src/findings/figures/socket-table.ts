import { createReadStream } from 'node:fs';
import { SocketAddress } from 'node:net';
import { endianness } from 'node:os';
import { createInterface } from 'node:readline';

const TABLES = ['/proc/self/net/tcp', '/proc/self/net/tcp6'];
/** The columns `rem_address` and `inode`. */
const ROW = /^\s*\S+ \S+ (\w+):(\w+)(?:\s+\S+){6}\s+(\d+)/;

/** Linux writes an address as words of 32 bits, each in the machine's byte order. */
function hostOf(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  if (bytes.length === 4) return bytes.join('.');
  return new SocketAddress({ address: bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:'), family: 'ipv6' }).address;
}

/** The peers of those of these sockets that are connected over TCP. The tables may be long, so they are read in pieces. */
export async function peersOf(inodes: ReadonlySet<string>): Promise<{ host: string; port: number }[]> {
  const peers = new Map<string, { host: string; port: number }>();
  for (const table of TABLES) {
    try {
      for await (const line of createInterface(createReadStream(table))) {
        const [, host = '', port = '', inode = ''] = ROW.exec(line) ?? [];
        if (inodes.has(inode) && port !== '0000') peers.set(inode, { host: hostOf(host), port: Number(`0x${port}`) });
      }
    } catch {
      // There is no IPv6, or no descriptor is left.
    }
  }
  return [...peers.values()];
}
