import { resolve } from 'node:path';
import type { Fact, Written } from './facts.ts';
import { type Block, isEnabled, textOf, type Value } from './syntax.ts';

interface Socket {
  /** Undefined for a Unix socket. */
  readonly port: number | undefined;
  /** Or the path. */
  readonly host: string;
  readonly tls: readonly Written[] | undefined;
}

const ANY_IPV4 = '0.0.0.0';
const ANY_IPV6 = '[::]';
const ALL_IPV4 = '0.0.0.0/0';
const isIPv6 = ({ host }: Pick<Socket, 'host'>): boolean => host.startsWith('[');

function addressOf(written: string, defaultPort: number): Pick<Socket, 'host' | 'port'> {
  if (written.startsWith('/')) return { host: written, port: undefined };
  const [, host = '', port] = /^(\[.*\]|[^:]*)(?::(\d+))?$/.exec(written) ?? [undefined, `[${written}]`];
  return { host: host === '' || host === '*' ? ANY_IPV4 : host, port: Number(port ?? defaultPort) };
}

/** The sockets of a lighttpd.conf. */
export class Listeners {
  readonly #sockets: Socket[] = [];
  readonly #port: number;

  constructor(blocks: readonly Block[]) {
    const [global] = blocks;
    const get = (key: string, block = global): Value | undefined => block?.directives.get(key)?.value;
    const certificate = (block: Block | undefined): Written[] => {
      const [cert, key] = [textOf(get('ssl.pemfile', block)), textOf(get('ssl.privkey', block))];
      return cert ? [{ cert: resolve(cert), key: resolve(key || cert) }] : [];
    };
    const isSocket = ({ conditional }: Block): boolean =>
      conditional?.field === 'SERVER["socket"]' && conditional.operator === '==';
    const byName = blocks.filter((block) => block !== global && !isSocket(block)).flatMap(certificate);
    const add = (written: string, block: Block | undefined): void => {
      const own = certificate(block).length > 0 ? certificate(block) : certificate(global);
      const tls = isEnabled(get('ssl.engine', block) ?? get('ssl.engine')) ? [...own, ...byName] : undefined;
      const { host, port } = addressOf(written, this.#port);
      const same = this.#sockets.findIndex((socket) => socket.host === host && socket.port === port);
      this.#sockets[same === -1 ? this.#sockets.length : same] = { host, port, tls };
    };
    this.#port = Number(get('server.port') ?? (isEnabled(get('ssl.engine')) ? 443 : 80));
    add(textOf(get('server.bind')) || (isEnabled(get('server.use-ipv6')) ? ANY_IPV6 : ''), global);
    for (const block of blocks.filter(isSocket)) add(block.conditional?.operand ?? '', block);
  }

  /** `[::]` takes IPv4 too, so it stands for both. */
  get written(): (string | Written)[] {
    const has = (host: string, port: number | undefined): boolean =>
      this.#sockets.some((other) => other.host === host && other.port === port);
    return this.#sockets
      .filter(({ host, port }) => host !== ANY_IPV4 || !has(ANY_IPV6, port))
      .map(({ host, port, tls }) => {
        const address = port === undefined ? `unix:${host}` : `${host}:${port}`;
        return tls ? { address, tls } : address;
      });
  }

  /** The conditions of requests that would get through `[::]` here, and could not reach lighttpd. */
  get unreachable(): Written[] {
    return this.#sockets
      .filter(
        ({ host, port }) =>
          host === ANY_IPV6 && !this.#sockets.some((other) => other.port === port && other.host === ANY_IPV4),
      )
      .map(({ port }) => ({ port, from: ALL_IPV4 }));
  }

  /** Routes know the listener's port and the client's kind of address. Undefined where that does not tell the socket. */
  factOf(written: string): Fact | undefined {
    const wanted = addressOf(written, this.#port);
    const { host, port } = wanted;
    const rivals = this.#sockets.filter((other) => other.port === port && other.host !== host);
    if (port === undefined || rivals.some((other) => isIPv6(other) === isIPv6(wanted))) return undefined;
    if (rivals.length > 0) return { field: 'socket', written: { port, from: isIPv6(wanted) ? '::/0' : ALL_IPV4 } };
    return { field: 'port', written: { port }, exact: String(port), accepts: (value) => value === String(port) };
  }
}
