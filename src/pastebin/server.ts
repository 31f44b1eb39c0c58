import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Clock } from '../clock.ts';
import { TicketgateError } from '../errors.ts';
import { expressServerOptions } from '../http/express-server.ts';
import { type ListenAddress, listen, listenUrl } from '../http/listen.ts';
import { LIMITS } from '../limits.ts';
import type { Logger } from '../log/logger.ts';
import { createApp } from './app.ts';
import { Highlighter } from './highlighter.ts';
import { createIdentify, type IdentityOptions } from './identity.ts';
import { parsePrefix } from './prefix.ts';
import { RenderedPastes } from './rendered-pastes.ts';
import { PasteStore } from './store.ts';
import { startSweeper } from './sweeper.ts';
import { MIB } from './text.ts';

export interface PastebinOptions {
  listen: ListenAddress;
  /** The SQLite file. */
  db: string;
  identity: IdentityOptions;
  /** The largest paste, in bytes. */
  maxSize?: number;
  /** The most that one author's pastes may take, in bytes. */
  quota?: number;
  /** The path under which clients reach the pastebin, such as /paste. */
  prefix?: string | undefined;
  log: Logger;
  clock?: Clock;
}

export interface RunningPastebin {
  url: string;
  close(): Promise<void>;
}

const DRAIN_TIME = 5000;
const SERVER_OPTIONS = {
  // Room for the largest head that the gateway admits, plus the identity that it adds.
  maxHeaderSize: 2 * LIMITS.headBytes,
  // The gateway must close an idle connection first, because it cannot retry a post on one that the pastebin has closed.
  keepAliveTimeout: 75_000,
};

async function drain(server: Server): Promise<void> {
  const idle = setInterval(() => server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_TIME);
  await once(server.close(), 'close');
  clearInterval(idle);
  clearTimeout(deadline);
}

export async function startPastebin(options: PastebinOptions): Promise<RunningPastebin> {
  const { maxSize = MIB, quota = 256 * MIB, log, clock = Date.now } = options;
  // A paste is held in memory, and its form or page can be six times as large.
  if (!(maxSize >= 1 && maxSize <= 32 * MIB)) {
    throw new TicketgateError('bad-size', `The largest paste must be from 1 byte to 32mb, not ${maxSize} bytes.`);
  }
  if (!(Number.isSafeInteger(quota) && quota >= 1)) {
    throw new TicketgateError('bad-size', `The quota must be a whole number of bytes above zero, not ${quota}.`);
  }
  const prefix = parsePrefix(options.prefix ?? '');
  const identify = createIdentify(options.identity, clock);
  const store = await PasteStore.open(options.db, { quota, clock, log });
  const highlighter = new Highlighter(log);
  const renderedPastes = new RenderedPastes(store, highlighter);
  const app = createApp({ store, renderedPastes, maxSize, prefix }, identify, log);
  const server = createServer({ ...SERVER_OPTIONS, ...expressServerOptions(app) }, app);
  const address = await listen(server, options.listen).catch((error: unknown) => {
    store.close();
    throw error;
  });
  const stopSweeper = startSweeper(store, log);
  return {
    url: listenUrl(address),
    async close() {
      stopSweeper();
      await drain(server);
      store.close();
      await highlighter.close();
    },
  };
}
