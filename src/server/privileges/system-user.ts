import { userInfo } from 'node:os';
import type { Config } from '../../config/config.ts';
import { codeOf, messageOf, TicketgateError } from '../../errors.ts';

export interface SystemUser {
  /** The user as the configuration spells it, for messages. */
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  /** Undefined for a numeric id that is not in the system's user database. */
  readonly entry?: { readonly username: string; readonly homedir: string };
}

type Id = NonNullable<Config['user']>;

/** Node's types make these optional for the sake of Windows, which has no root and never gets here. */
const posix = process as Required<typeof process> & { initgroups(user: string, group: number): void };

export const isRoot = (): boolean => process.geteuid?.() === 0;

function refuse(message: string, cause?: unknown): never {
  throw new TicketgateError('cannot-change-user', message, { cause });
}

function change(key: 'user' | 'group', id: Id, setId: (id: Id) => void): void {
  try {
    setId(id);
  } catch (cause) {
    if (codeOf(cause) === 'ERR_UNKNOWN_CREDENTIAL')
      refuse(`This machine has no ${key} ${id}. Create it, or change the key ${key}.`, cause);
    const cure = `Start the gateway as root or as that ${key}, or remove the key ${key}.`;
    refuse(`Cannot become the ${key} ${id} (${messageOf(cause)}). ${cure}`, cause);
  }
}

/**
 * Looks up a user, which needs root. Node resolves a name only when it switches to it, so the process briefly switches
 * to the user and the group.
 */
export function lookUpUser(user: Id, group: Id | undefined): SystemUser {
  const ownGroup = posix.getegid();
  try {
    if (group !== undefined) change('group', group, posix.setegid);
    change('user', user, posix.seteuid);
    const entry = ownEntry();
    const [uid, gid] = [posix.geteuid(), group === undefined ? entry?.gid : posix.getegid()];
    if (gid === undefined) refuse(`The user ${user} has no group on this machine. Name one with the key group.`);
    if (uid === 0 || gid === 0)
      refuse(`The user ${user} would be root or have root's group. Choose another user or group.`);
    return { name: String(user), uid, gid, entry };
  } finally {
    posix.seteuid(0);
    posix.setegid(ownGroup);
  }
}

function ownEntry() {
  try {
    return userInfo();
  } catch {
    return undefined;
  }
}

/** Sets the real, effective and saved ids, so there is no way back. The user's own groups take the place of root's. */
export function becomeUser(user: SystemUser): void {
  const { name, uid, entry } = user;
  joinGroups(user, posix.setgid);
  change('user', name, () => posix.setuid(uid));
  if (canRegainRoot())
    refuse(`The user ${name} could become root again. Start the gateway without SECBIT_NO_SETUID_FIXUP.`);
  Object.assign(process.env, { HOME: entry?.homedir ?? '/', USER: name, LOGNAME: name });
}

/** Sets the effective ids alone. Returns a function that makes the process root again. */
export function actAsUser(user: SystemUser): () => void {
  const [ownGroup, ownGroups] = [posix.getegid(), posix.getgroups()];
  joinGroups(user, posix.setegid);
  change('user', user.name, () => posix.seteuid(user.uid));
  return () => {
    posix.seteuid(0);
    posix.setegid(ownGroup);
    posix.setgroups(ownGroups);
  };
}

function joinGroups({ gid, entry }: SystemUser, setGroup: (id: number) => void): void {
  change('group', gid, () => {
    if (entry) posix.initgroups(entry.username, gid);
    setGroup(gid);
    posix.setgroups(entry ? posix.getgroups().filter((id) => id !== 0) : [gid]);
  });
}

function canRegainRoot(): boolean {
  try {
    posix.seteuid(0);
    return true;
  } catch {
    return false;
  }
}

/**
 * Checks that a process without root already runs as this user. Such a process can set its ids only to those that it
 * has.
 */
export function expectToBe(user: Id, group: Id | undefined): void {
  if (process.setuid === undefined) refuse('This system has no users to change to. Remove the key user.');
  if (group !== undefined) change('group', group, posix.setgid);
  change('user', user, posix.setuid);
}
