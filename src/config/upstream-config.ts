/** Routes that name one upstream, or the same URL, share one object. */
export interface UpstreamConfig {
  /** Its key in `upstreams`, or its URL. */
  readonly name: string;
  readonly servers: readonly UpstreamServerConfig[];
  /**
   * Set if the servers speak FastCGI. `root` comes from the first route that uses them, and a health check finds its
   * script there.
   */
  readonly fastcgi?: { readonly root: string };
  readonly balance: 'fair' | 'round-robin' | 'hash';
  readonly health?: { readonly path: string; readonly interval: number; readonly timeout: number };
  /** PEM text of the authorities for https servers, in place of Node's. */
  readonly ca?: string;
  /** The name that the servers' certificates must have, in place of the URL's host. */
  readonly serverName?: string;
  /** Whether the gateway uses HTTP/2 to talk to the servers. */
  readonly http2?: boolean;
  /** SHA-256 hashes in lower-case hex. A certificate with one of them is accepted, and no other. */
  readonly fingerprint?: readonly string[];
}

export interface UpstreamServerConfig {
  /**
   * An origin such as `http://127.0.0.1:9001` and any base path, with no last slash; or `unix:` and an absolute path.
   */
  readonly url: string;
  readonly standby: boolean;
}
