import type { IncomingMessage } from 'node:http';
import { isIPv4 } from 'node:net';
import type { Config } from '../config/config.ts';
import { canonicalAddress, inNetworks } from '../http/networks.ts';
import { announcesBody, type GateRequest } from '../http/request.ts';
import { withLinkApart } from '../http/share-link.ts';
import { readTargetForRouter } from '../http/target.ts';
import { UNIX_PEER } from '../http/unix-socket.ts';
import { LIMITS } from '../limits.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { type Client, readForwarded } from './forwarded.ts';

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]*)\/?(.*)$/i;
const AUTHORITY = /^(?:([\w-]+(?:\.[\w-]+)*)\.?|(\[[\da-f:.]+\]))(?::\d{0,5})?$/i;
const NUMERIC_HOST = /^(?:(?:\d+|0x[\da-f]*)(?:\.|$))+$/i;
/** These pages carry a whole URL in their query, so only the size limit of the request head applies to them. */
const CARRIES_ADDRESS =
  /^\/_gate\/(?:login|forgot|return|oidc\/callback|second-factor|confirm|hand-over|arrive|account\/(?:totp|passkeys|password))\?/;

interface Peer {
  readonly address: string;
  readonly port: number;
  readonly trusted: boolean;
  readonly scheme: 'http' | 'https';
}

/** The parts of Node's request that the gateway reads. Express sets `originalUrl` when it strips a mount path from `url`. */
export interface RawRequest extends Pick<IncomingMessage, 'method' | 'url' | 'httpVersion' | 'headers' | 'rawHeaders'> {
  readonly originalUrl?: string;
  /** HTTP/2 sets this, because there the frames and not the headers say whether a body follows. */
  readonly hasBody?: boolean;
  /** HTTP/2 sets this for a request that the HTTP/1.1 parser would have refused by itself. */
  readonly refused?: Refusal;
  readonly socket: { readonly remoteAddress?: string; readonly localPort?: number; readonly encrypted?: boolean };
}

export type RequestReader = (req: RawRequest) => GateRequest | Refusal;

/** Creates the first stage of the pipeline. It refuses any request that two programs could parse differently. */
export function createRequestReader(trusted: Config['trustedProxies'], forwarded?: Config['forwarded']): RequestReader {
  const trustedProxies = trusted.filter((entry) => entry !== UNIX_PEER);
  const peers = new WeakMap<object, Peer>();
  /**
   * Caches the last host. Most requests name the same host as the one before, and parsing takes
   * three regular expressions.
   */
  let last: { readonly authority: string; readonly host: string | undefined } = { authority: '', host: undefined };

  function peerOf(socket: RawRequest['socket']): Peer {
    let peer = peers.get(socket);
    if (peer === undefined) {
      const { remoteAddress = '' } = socket;
      const address = remoteAddress === UNIX_PEER ? UNIX_PEER : (canonicalAddress(remoteAddress) ?? 'unknown');
      peer = {
        address,
        port: socket.localPort ?? 0,
        trusted:
          forwarded?.anyPeer ||
          (address === UNIX_PEER ? trusted.includes(UNIX_PEER) : inNetworks(trustedProxies, address)),
        scheme: socket.encrypted ? 'https' : 'http',
      };
      peers.set(socket, peer);
    }
    return peer;
  }

  return (req) => {
    if (req.refused !== undefined) return req.refused;
    const { headers, method = '' } = req;
    let url = req.originalUrl ?? req.url ?? '';
    if (url.length > LIMITS.urlBytes && !CARRIES_ADDRESS.test(url)) return refusal('url-too-long');
    const ambiguity = repeatedHeader(req) ?? badFraming(req);
    if (ambiguity !== undefined) return ambiguity;
    if (headers.expect !== undefined && headers.expect.toLowerCase() !== '100-continue')
      return refusal('bad-expectation');

    // HTTP/1.0 needs no Host; such a request matches only routes that name no host.
    let authority = headers.host ?? (req.httpVersion === '1.0' ? '' : undefined);
    const isTunnel = method === 'CONNECT';
    if (isTunnel) {
      // RFC 9110 section 9.3.6. HTTP/2 has the target in :authority.
      url = (req.httpVersion === '2.0' ? authority : url) ?? '';
      if (!/:\d+$/.test(url)) return refusal('bad-target', 'CONNECT needs a host and a port');
      authority = url;
    } else if (url[0] !== '/') {
      const [, named, rest] = ABSOLUTE_FORM.exec(url) ?? [];
      if (named === undefined) return refusal('bad-target');
      // RFC 9112 section 3.2.2: the host in the target overrides the Host header. The upstream gets that host too.
      authority = named;
      url = `/${rest}`;
    }
    if (authority === undefined) return refusal('bad-host');

    const peer = peerOf(req.socket);
    const direct: Client = { address: peer.address, scheme: peer.scheme, authority };
    const client = peer.trusted ? readForwarded(headers, direct, trustedProxies, forwarded) : direct;
    if ('kind' in client) return client;
    if (!isTunnel) authority = client.authority;
    if (authority !== last.authority) last = { authority, host: hostOf(authority) };
    const host = authority === '' && req.httpVersion === '1.0' ? '' : last.host;
    if (host === undefined) return refusal('bad-host');
    const target = readTargetForRouter(isTunnel ? '/' : url);
    if (target === undefined) return refusal('bad-target');

    return withLinkApart({
      kind: 'request',
      method,
      url,
      target,
      scheme: client.scheme,
      authority,
      host,
      address: client.address,
      port: peer.port,
      viaTrustedProxy: peer.trusted,
      headers: isTunnel ? { ...headers, authorization: headers['proxy-authorization'] } : headers,
      rawHeaders: req.rawHeaders,
      hasBody: !isTunnel && (req.hasBody ?? announcesBody(headers)),
    });
  };
}

/**
 * Returns the host in canonical form. IP addresses such as `127.1` are refused, because servers
 * disagree on their meaning.
 */
function hostOf(authority: string): string | undefined {
  const [, name, ipv6] = AUTHORITY.exec(authority) ?? [];
  if (ipv6 !== undefined) return URL.parse(`http://${ipv6}`)?.hostname;
  const isOddAddress = name !== undefined && NUMERIC_HOST.test(name) && !isIPv4(name) && URL.canParse(`http://${name}`);
  return isOddAddress ? undefined : name?.toLowerCase();
}

/** Refuses a repeated Host or Authorization header. Node keeps the first line, but an upstream might keep the second. */
function repeatedHeader({ rawHeaders, method }: RawRequest): Refusal | undefined {
  const credentials = method === 'CONNECT' ? 'proxy-authorization' : 'authorization';
  let hosts = 0;
  let authorizations = 0;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] ?? '';
    if (name.length === 4 && name.toLowerCase() === 'host') hosts++;
    else if (name.length === credentials.length && name.toLowerCase() === credentials) authorizations++;
  }
  if (hosts > 1) return refusal('bad-host', 'two Host lines');
  return authorizations > 1 ? refusal('malformed-credentials', 'two Authorization lines') : undefined;
}

/** Node's parser has already refused Content-Length beside Transfer-Encoding. */
function badFraming({ headers, httpVersion }: RawRequest): Refusal | undefined {
  const coding = headers['transfer-encoding'];
  if (coding === undefined || (coding.toLowerCase() === 'chunked' && httpVersion === '1.1')) return undefined;
  return refusal('bad-request', 'Transfer-Encoding must be "chunked", over HTTP/1.1');
}
