import { accessSync, constants, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { holdFilesAcross } from '../../config/held-files.ts';
import { codeOf, TicketgateError } from '../../errors.ts';
import { needsState } from '../../gateway/state-needs.ts';
import { type HeldSocket, holdSocket } from '../../http/held-socket.ts';
import { actAsUser, becomeUser, expectToBe, isRoot, lookUpUser, type SystemUser } from './system-user.ts';
import { makeProgramFolders, transferLogs, transferState } from './transfer-ownership.ts';

/** The sockets that root has bound. */
export interface BoundSockets {
  /** In the order of `listen`. */
  readonly listeners: readonly HeldSocket[];
  readonly admin: HeldSocket | undefined;
}

/** As for any Unix listener, the folder's permissions say who may connect. */
const SOCKET_MODE = 0o666;

/**
 * Does the startup steps that need root, and then switches to `user`. Returns undefined if the process is that user
 * already.
 */
export async function bindAndGiveUpRoot(config: Config): Promise<BoundSockets | undefined> {
  if (config.user === undefined) return undefined;
  if (!isRoot()) return void expectToBe(config.user, config.group);
  const user = lookUpUser(config.user, config.group);
  const listeners: HeldSocket[] = [];
  let admin: HeldSocket | undefined;
  try {
    for (const { address } of config.listen) listeners.push(await holdSocket(address, SOCKET_MODE));
    admin = config.admin && (await holdSocket(config.admin, SOCKET_MODE));
    transferState(config, user);
    transferLogs(config, user);
    makeProgramFolders(config, user);
    giveUpRoot(user);
    expectWritableState(config, user);
    return { listeners, admin };
  } catch (error) {
    for (const socket of [...listeners, admin]) socket?.close();
    throw error;
  }
}

/**
 * Switches a command run by root to the gateway's user. It then has the gateway's access, and creates no file that the
 * gateway cannot open.
 */
export function actAsGateway(config: Config, { usesState }: { usesState: boolean }): void {
  if (config.user === undefined || !isRoot()) return;
  const user = lookUpUser(config.user, config.group);
  if (usesState) transferState(config, user);
  if (usesState && config.log.events !== undefined) transferLogs(config, user);
  giveUpRoot(user);
  if (usesState) expectWritableState(config, user);
}

/**
 * Does what `actAsGateway` does, for a command that also edits password and group files, which may be root's. Returns a
 * function that runs such an edit as root.
 */
export function actAsGatewayBetweenEdits(config: Config): ((edit: () => Promise<void>) => Promise<void>) | undefined {
  if (config.user === undefined || !isRoot()) return undefined;
  const user = lookUpUser(config.user, config.group);
  transferState(config, user);
  let backToRoot = actAsUser(user);
  return (edit) => {
    backToRoot();
    return edit().finally(() => {
      backToRoot = actAsUser(user);
    });
  };
}

/**
 * Switches to the user, and checks that it can read the installation. Some modules and files may first be needed days
 * later.
 */
function giveUpRoot(user: SystemUser): void {
  const { resolve } = createRequire(import.meta.url);
  const worker = resolve('#dist/server/cluster/worker.js');
  const parts = [worker, join(dirname(worker), '../../../public'), resolve('express'), resolve('better-sqlite3')];
  holdFilesAcross(() => becomeUser(user));
  const cure = 'Install Node and ticketgate where every user can read them, such as below /usr/local or /opt.';
  for (const path of parts) expectAccess(user, 'read', path, cure);
  expectAccess(user, 'run', process.execPath, cure);
}

function expectWritableState(config: Config, user: SystemUser): void {
  if (config.state.type !== 'sqlite' || !needsState(config)) return;
  const { folder } = config.state;
  const cure =
    'Give it to that user with chown and let the user enter the folders above it, or set state to a folder of its own, ' +
    'such as /var/lib/ticketgate.';
  for (const path of [folder, ...[join(folder, 'state.db')].filter(existsSync)])
    expectAccess(user, 'write to', path, cure);
}

const MODES = { read: constants.R_OK, run: constants.X_OK, 'write to': constants.W_OK };

function expectAccess({ name }: SystemUser, verb: keyof typeof MODES, path: string, cure: string): void {
  try {
    accessSync(path, MODES[verb]);
  } catch (cause) {
    const message = `The user ${name} cannot ${verb} ${path} (${codeOf(cause)}). ${cure}`;
    throw new TicketgateError('cannot-change-user', message, { cause });
  }
}
