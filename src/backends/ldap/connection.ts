import net from 'node:net';
import tls from 'node:tls';
import { Client } from 'ldapts';
import { withoutBrackets } from '../../http/hosts.ts';

export interface Server {
  readonly url: string;
  readonly startTls: boolean;
  /** Undefined means that Node's default certificate authorities are trusted. */
  readonly trust: tls.SecureContext | undefined;
}

/**
 * Runs `work` on a new connection, encrypted as configured, and then closes it. Connections are never reused, so none
 * can go stale or still be bound as another user.
 */
export async function withConnection<Result>(
  { url, startTls, trust }: Server,
  milliseconds: number,
  work: (client: Client) => Promise<Result>,
): Promise<Result> {
  const { protocol, hostname, port: writtenPort } = new URL(url);
  const secure = protocol === 'ldaps:';
  const host = withoutBrackets(hostname);
  const port = Number(writtenPort || (secure ? 636 : 389));
  // Without `host`, Node may check the certificate against "localhost" after StartTLS.
  const verified = {
    host,
    servername: net.isIP(host) ? undefined : host,
    secureContext: trust,
    rejectUnauthorized: true,
  };

  let socket: net.Socket | undefined;
  let fail: (error: Error) => void = () => {};
  const failure = new Promise<never>((_, reject) => {
    fail = reject;
  });
  // After a disconnect, ldapts would reconnect without a bind or StartTLS, and send the next password in clear.
  function onlyOnce<Socket extends net.Socket>(connect: () => Socket): Socket {
    if (socket) throw new Error('the connection was closed');
    const opened = connect();
    // The failure is deferred, so that the error that closed the socket is reported first.
    opened.setNoDelay().once('close', () => setImmediate(fail, new Error('the connection was closed')));
    socket = opened;
    return opened;
  }
  const client = new Client(
    secure
      ? { url, createSecureConnection: () => onlyOnce(() => tls.connect({ ...verified, port })) }
      : { url, createConnection: () => onlyOnce(() => net.connect(port, host)) },
  );

  async function converse(): Promise<Result> {
    if (startTls && !secure) await client.startTLS({ ...verified });
    return work(client);
  }

  const timer = setTimeout(fail, milliseconds, new Error(`no answer within ${Math.round(milliseconds)} ms`));
  try {
    const result = await Promise.race([converse(), failure]);
    // An unbind request has no response to wait for.
    client.unbind().catch(() => {});
    return result;
  } finally {
    clearTimeout(timer);
    socket?.on('error', () => {}).destroy();
  }
}
