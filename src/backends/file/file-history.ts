import { setImmediate as nextTurn } from 'node:timers/promises';
import { accountKey, type EntryChange, History } from '../history.ts';
import { isUnrelated } from '../overlap.ts';
import { stampOfSecret, type Users } from './users.ts';
import type { Earlier } from './watched-file.ts';

const STEPS_PER_TURN = 5000;
const MAX_NAMED = 20;
const LOCKED = stampOfSecret(undefined);
/** All locked lines look alike, so a removed one counts as the same account only if it returns within this time. */
const LOCKED_RETURN_MS = 60_000;

/** How many names were removed in a new version, and the first few of them. */
interface Removed {
  count: number;
  readonly users: string[];
}

interface Version {
  readonly users: Users;
  readonly realPath: string;
}

/** Records changes to accounts by comparing each version of a password file with the previous one. */
export class FileHistory extends History {
  #last: Version | undefined;
  #comparing: Promise<unknown> = Promise.resolve();

  /** Compares a version with the previous one. The caller must await this before the version takes effect. */
  observe(version: Version, at: number, earlier?: Earlier<Users>): Promise<Removed> {
    // Comparisons are queued, because during a reload the old and the new backend both report on the same file.
    const removed = this.#comparing.then(() => this.#compare(version, at, earlier));
    this.#comparing = removed;
    return removed;
  }

  async #compare(next: Version, at: number, earlier: Earlier<Users> | undefined): Promise<Removed> {
    const last = this.#last;
    this.#last = next;
    const removed: Removed = { count: 0, users: [] };
    if (last === undefined) return removed;
    const found: [key: string, event: EntryChange][] = [];
    let steps = 0;
    for (const realm of last.users.realms()) {
      const differing: string[] = [];
      const size = last.users.count(realm);
      let names = size;
      const changed = earlier?.content === last.users ? [...earlier.names] : undefined;
      for (const user of changed?.filter((name) => last.users.knows(name, realm)) ?? last.users.names(realm)) {
        const isKnown = next.users.knows(user, realm);
        if (!isKnown) names--;
        if (!isKnown || next.users.secretOf(user, realm) !== last.users.secretOf(user, realm)) differing.push(user);
        if (++steps % STEPS_PER_TURN === 0) await nextTurn();
      }
      const entries = size - differing.length;
      const isAnotherFile =
        isUnrelated({ sizes: [size, next.users.count(realm)], names, entries }) ||
        (entries === 0 && last.realPath !== next.realPath);
      for (const user of differing) {
        const [before, after] = [last.users.secretOf(user, realm), next.users.secretOf(user, realm)];
        let type: EntryChange['type'] = 'password-changed';
        if (!next.users.knows(user, realm)) type = 'removed';
        else if (before === undefined) continue;
        // If one secret contains the other, the file may be half written: a line is truncated, or only the first of a
        // user's two htdigest lines is there. That does not count as a password change.
        else if (isAnotherFile || after === undefined || before.includes(after) || after.includes(before))
          type = 'unusable';
        if (type === 'removed' && ++removed.count <= MAX_NAMED) removed.users.push(user);
        const event = { type, at, stamp: stampOfSecret(before), mark: last.users.markOf(user, realm) };
        // The key is copied, because a slice of the file's text would keep the whole text in memory.
        found.push([Buffer.from(accountKey(user, realm)).toString(), event]);
        if (++steps % STEPS_PER_TURN === 0) await nextTurn();
      }
    }
    await this.#noteReturns(next.users, at);
    for (const [key, event] of found) this.add(key, event);
    return removed;
  }

  async #noteReturns(users: Users, at: number): Promise<void> {
    let steps = 0;
    for (const [key, events] of this.all) {
      const colon = key.indexOf(':');
      const [user, realm] = [key.slice(0, colon), key.slice(colon + 1)];
      const open = events.filter(({ type, undoneAt }) => type !== 'password-changed' && undoneAt === undefined);
      if (open.length > 0 && users.knows(user, realm)) {
        const stamp = stampOfSecret(users.secretOf(user, realm));
        for (const event of open) {
          const isSame = event.stamp === stamp && event.mark === users.markOf(user, realm);
          if (isSame && (stamp !== LOCKED || at - event.at < LOCKED_RETURN_MS)) this.undo(event);
        }
      }
      if (++steps % STEPS_PER_TURN === 0) await nextTurn();
    }
  }
}
