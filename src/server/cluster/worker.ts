import type { Config } from '../../config/config.ts';
import type { Change, Serving } from '../serving.ts';
import { openChannel, type Peer } from './channel.ts';
import type { PrimaryMethods, WorkerMethods } from './protocol.ts';

// The program of a worker process. It gets its configuration from the primary, never from the file.

// A terminal or a service manager signals the whole group. Reloading is the primary's job, and without a listener Node
// would open its debugger on USR1.
for (const signal of ['SIGHUP', 'SIGUSR1'] as const) process.on(signal, () => {});

// The import is dynamic, because Node would load a static import before it installs the signal listeners above.
const { createLogger } = await import('../../log/logger.ts');
const log = createLogger();
let config: Config | undefined;
let starting: Promise<Serving> | undefined;
let prepared: { config: Config; change: Change } | undefined;
let stopping = false;

async function start(first: Config, nonceKey: string, fds?: readonly number[]): Promise<Serving> {
  const [{ openGateway }, { serveInProcess }] = await Promise.all([
    import('../gateway.ts'),
    import('../serve-in-process.ts'),
  ]);
  const gateway = await openGateway(first, {
    log,
    ledgers: {
      nonces: {
        key: () => nonceKey,
        use: (use) => primary('useNonce', use),
        firstCnonce: (nonce) => primary('firstCnonce', nonce),
      },
      guesses: { record: (guess, step) => primary('recordGuess', guess, step) },
      addresses: {
        add: (sealed) => primary('addAddress', sealed),
        find: (slot) => primary('findAddress', slot),
        nextTurn: (places) => primary('nextTurn', places),
      },
      binds: {
        begin: (key, revision, lifetime) => primary('beginBind', key, revision, lifetime),
        refuse: (key, refused, lifetime) => primary('refuseBind', key, refused, lifetime),
        withdraw: (key) => primary('withdrawBind', key),
      },
      uploads: {
        report: (key, progress) => primary('reportUpload', key, progress),
        find: (key) => primary('findUpload', key),
      },
    },
  });
  return serveInProcess(gateway, first, log, fds);
}

function use(next: Config): void {
  config = next;
  log.level = next.log.level;
}

async function stop(graceMs = config?.drain ?? 0): Promise<void> {
  if (stopping) return;
  stopping = true;
  await starting?.then((serving) => serving.close(graceMs)).catch(() => {});
  await log.close();
  process.exit(0);
}

const methods: WorkerMethods = {
  async start(first, nonceKey, fds) {
    use(first);
    starting = start(first, nonceKey, fds);
    return (await starting).urls;
  },
  async prepare(next) {
    const change = await (await starting)?.prepare(next);
    prepared = change && { config: next, change };
  },
  commit() {
    prepared?.change.commit();
    if (prepared) use(prepared.config);
    prepared = undefined;
  },
  async discard() {
    const change = prepared?.change;
    prepared = undefined;
    await change?.discard();
  },
  renew: async (listen) => (await starting)?.renew(listen),
  certificates: async () => (await (await starting)?.certificates()) ?? [],
  snapshot: async () => (await (await starting)?.overview())?.snapshots[0],
  stop: (graceMs) => void stop(graceMs),
};

for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => void stop());

if (process.send === undefined) throw new Error('This module is started by `ticketgate serve`.');
process.once('disconnect', () => process.exit(0));
// The type of `process` has `send` as optional, and it was checked above.
const primary = openChannel<PrimaryMethods>(process as Peer, methods);
await primary('hello');
