import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Exchange } from './handler.ts';

/** After one side has closed, the other has this long to read the last bytes. */
const LINGER_MS = 5000;

/**
 * The WebSocket handshakes and CONNECT requests whose socket the listener has released. No other
 * request may become a tunnel.
 */
export const handshakes = new WeakSet<IncomingMessage>();

/** Copies bytes both ways, at the pace of the slower side, until one of them closes. */
export function pipeSockets(exchange: Exchange, upstream: Duplex): void {
  const client = exchange.req.socket;
  let linger: NodeJS.Timeout | undefined;
  const cut = () => client.destroy();
  const closeAfterWrites = (side: Duplex) => {
    side.end(cut);
    linger ??= setTimeout(cut, LINGER_MS).unref();
  };
  exchange.res.once('close', () => {
    clearTimeout(linger);
    upstream.destroy();
  });
  client.on('end', () => closeAfterWrites(upstream));
  upstream.on('end', () => closeAfterWrites(client));
  upstream.on('error', () => closeAfterWrites(client));
  upstream.on('data', (chunk: Buffer) => {
    exchange.bytes += chunk.length;
  });
  client.pipe(upstream, { end: false }).pipe(client, { end: false });
}
