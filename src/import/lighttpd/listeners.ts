import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { canonicalAddress } from '../../http/networks.ts';
import type { Fact, YamlMap } from './facts.ts';
import { type Block, type Directive, isEnabled, type Place, textOf, type Value } from './syntax.ts';
import { lostTlsCommands, minTlsVersionOf, TLS_COMMANDS } from './tls-commands.ts';

interface Address {
  /** Undefined for a Unix socket. */
  readonly port: number | undefined;
  /** The host, or the path of a Unix socket. */
  readonly host: string;
}

interface Socket extends Address {
  /** The listener's keys for TLS. */
  readonly security: YamlMap | undefined;
  /** For `[::]`: whether it takes IPv4 too. */
  readonly isDual: boolean;
}

type Directives = Block['directives'];

const ANY_IPV4 = '0.0.0.0';
const ANY_IPV6 = '[::]';
const isIPv6 = ({ host }: Address): boolean => host.startsWith('[');
const isSocket = ({ conditional }: Block): boolean =>
  conditional?.field === 'SERVER["socket"]' && conditional.operator === '==';

/** Debian's use-ipv6.pl prints a block for `[::]` with this port, which has `ssl.engine` if the port is 443. */
export function portOfIPv6Script({ key, value }: Directive): number | undefined {
  const match =
    key === 'include_shell' && /^\s*\/usr\/share\/lighttpd\/use-ipv6\.pl(?:\s+(\d+))?\s*$/.exec(textOf(value));
  if (!match) return undefined;
  const port = Number(match[1]);
  return port > 0 && port <= 65_535 ? port : 80;
}

function certificateIn(directives: Directives): YamlMap[] {
  const [cert, key] = ['ssl.pemfile', 'ssl.privkey'].map((name) => textOf(directives.get(name)?.value));
  return cert ? [{ cert: resolve(cert), key: resolve(key || cert) }] : [];
}

/** The sockets of a lighttpd.conf. */
export class Listeners {
  /** The warnings for the import's report. */
  readonly notes: [place: Place, message: string][] = [];
  readonly #sockets: Socket[] = [];
  /** The addresses of the sockets, keyed by the text in their conditionals. */
  readonly #named = new Map<string, Address>();
  readonly #global: Directives;
  /** The certificates of the host blocks, among which a client chooses by SNI. */
  readonly #certificates: readonly YamlMap[];
  readonly #isForwarded: boolean;

  constructor(blocks: readonly Block[]) {
    const [global, ...inner] = blocks;
    this.#global = global?.directives ?? new Map();
    this.#isForwarded = blocks.some(({ directives }) => directives.has('extforward.forwarder'));
    const others = inner.filter((block) => !isSocket(block));
    this.#certificates = others.flatMap(({ directives }) => certificateIn(directives));
    for (const [written, own] of this.#socketBlocks(blocks)) this.#named.set(written, this.#add(written, own));
    // A socket block for the global address overrides the global settings, so the global socket is added last. If it is
    // new, it is then moved to the front.
    const count = this.#sockets.length;
    this.#add(textOf(this.#setting('server.bind')), this.#global);
    this.#sockets.unshift(...this.#sockets.splice(count));
    for (const block of blocks) this.#noteUnused(block.directives, others.includes(block));
  }

  /** The entries of `listen`. If `[::]` and `0.0.0.0` have the same port and settings, one entry for `[::]` covers both. */
  get written(): (string | YamlMap)[] {
    const hasTwin = ({ port, security }: Socket, host: string): boolean =>
      this.#sockets.some(
        (other) => other.host === host && other.port === port && isDeepStrictEqual(other.security, security),
      );
    return this.#sockets
      .filter((socket) => socket.host !== ANY_IPV4 || !hasTwin(socket, ANY_IPV6))
      .map((socket) => {
        const { host, port, security, isDual } = socket;
        const address = port === undefined ? `unix:${host}` : `${host}:${port}`;
        const ipv6Only = host === ANY_IPV6 && !isDual && !hasTwin(socket, ANY_IPV4);
        return security || ipv6Only ? { address, ...(ipv6Only && { ipv6Only }), ...security } : address;
      });
  }

  /**
   * The fact that a request came in on this socket. A route can test only the listener's port and the client's IP
   * version, so the result is undefined if those do not identify the socket.
   */
  factOf(written: string): Fact | undefined {
    const wanted = this.#named.get(written) ?? this.#addressOf(written, this.#global);
    const { host, port } = wanted;
    const rivals = this.#sockets.filter((other) => other.port === port && other.host !== host);
    // Behind a proxy that mod_extforward trusts, the client's IP version says nothing about the socket.
    if (
      port === undefined ||
      rivals.some((other) => this.#isForwarded || other.isDual || isIPv6(other) === isIPv6(wanted))
    )
      return undefined;
    if (rivals.length > 0) return { field: 'socket', written: { port, from: isIPv6(wanted) ? '::/0' : '0.0.0.0/0' } };
    return { field: 'port', written: { port }, exact: String(port), accepts: (value) => value === String(port) };
  }

  /**
   * Returns the directives of each socket's block, keyed by its address. Like lighttpd, it merges the block that
   * use-ipv6.pl prints with a block that has the same conditional.
   */
  #socketBlocks(blocks: readonly Block[]): Map<string, Directives> {
    const found = new Map<string, Directives>();
    for (const block of blocks.filter(isSocket)) {
      const written = block.conditional?.operand ?? '';
      if (!found.has(written)) found.set(written, block.directives);
    }
    for (const directive of blocks.flatMap(({ directives }) => [...directives.values()])) {
      const port = portOfIPv6Script(directive);
      if (port === undefined) continue;
      const written = `${ANY_IPV6}:${port}`;
      const own = new Map(found.get(written));
      if (port === 443) own.set('ssl.engine', { ...directive, value: 'enable' });
      found.set(written, own);
      this.notes.push([
        directive,
        `not run, and read as a listener on ${written}; on a machine without IPv6, remove it and import again`,
      ]);
    }
    return found;
  }

  /** Returns a setting from the socket's own block, or else from the global scope. */
  #setting(key: string, own = this.#global): Value | undefined {
    return (own.get(key) ?? this.#global.get(key))?.value;
  }

  #addressOf(written: string, own: Directives): Address {
    if (written.startsWith('/')) return { host: written, port: undefined };
    const [, host = '', given] = /^(\[.*\]|[^:]*)(?::(\d+))?$/.exec(written) ?? [undefined, `[${written}]`];
    const port = Number(given ?? this.#setting('server.port') ?? (isEnabled(this.#setting('ssl.engine')) ? 443 : 80));
    if (host === '' && isEnabled(this.#setting('server.use-ipv6', own))) return { host: ANY_IPV6, port };
    if (host === '' || host === '*') return { host: ANY_IPV4, port };
    return { host: host === '[]' || canonicalAddress(host.slice(1, -1)) === '::' ? ANY_IPV6 : host, port };
  }

  #add(written: string, own: Directives): Address {
    const address = this.#addressOf(written, own);
    if (this.#sockets.some(({ host, port }) => host === address.host && port === address.port)) return address;
    const mapsIPv4 = this.#setting('server.v4mapped', own);
    const isDual =
      mapsIPv4 === undefined ? !isEnabled(this.#setting('server.set-v6only', own) ?? 1) : isEnabled(mapsIPv4);
    this.#sockets.push({ ...address, security: this.#securityOf(own), isDual: isDual && address.host === ANY_IPV6 });
    return address;
  }

  #securityOf(own: Directives): YamlMap | undefined {
    if (!isEnabled(this.#setting('ssl.engine', own))) return undefined;
    const first = [...certificateIn(own), ...certificateIn(this.#global)].slice(0, 1);
    // A block that only inherits ssl.engine shares the global OpenSSL context, so its own OpenSSL commands are ignored.
    const minTlsVersion = minTlsVersionOf(this.#setting(TLS_COMMANDS, own.has('ssl.engine') ? own : this.#global));
    return { tls: [...first, ...this.#certificates], ...(minTlsVersion && { minTlsVersion }) };
  }

  #offers(certificate: string): boolean {
    return this.#sockets.some(
      ({ security }) => Array.isArray(security?.tls) && security.tls.some(({ cert }) => cert === certificate),
    );
  }

  #noteUnused(directives: Directives, isElsewhere: boolean): void {
    const hasTls = this.#sockets.some(({ security }) => security);
    for (const directive of directives.values()) {
      const { key, value } = directive;
      if (isElsewhere && /^(?:ssl\.engine|ssl\.openssl\..*|server\.(?:use-ipv6|set-v6only|v4mapped))$/.test(key))
        this.notes.push([directive, 'left out, as lighttpd reads it only globally or for a socket']);
      else if (!hasTls && [TLS_COMMANDS, 'ssl.pemfile', 'ssl.privkey'].includes(key))
        this.notes.push([directive, 'left out, as no socket has ssl.engine']);
      else if (key === 'ssl.privkey' && !directives.has('ssl.pemfile'))
        this.notes.push([directive, 'left out, as its block has no ssl.pemfile']);
      else if (key === 'ssl.pemfile' && !this.#offers(resolve(textOf(value))))
        this.notes.push([directive, 'left out, as no socket with ssl.engine uses it']);
      else if (key === TLS_COMMANDS)
        for (const message of lostTlsCommands(value)) this.notes.push([directive, message]);
      else if (key === 'server.bind' && textOf(value).startsWith('/'))
        this.notes.push([
          directive,
          "the socket's mode is 666, so the permissions of its folder must say who may connect",
        ]);
    }
  }
}
