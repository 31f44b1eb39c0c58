// Edits of one account's lines in a password file of any type, as pure functions of its bytes.

import { TicketgateError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { INVITED, LOCK_PREFIX, newInvitedMark, newLockPrefix } from '../file/line-marks.ts';
import { parseHtdigest, parseHtpasswd, parsePlain } from '../file/password-lines.ts';
import { algorithmsFor, type RouteAlgorithms } from './digest-choice.ts';
import { editLines } from './edit-lines.ts';
import { setDigests } from './htdigest-edits.ts';
import { setHash } from './htpasswd-edits.ts';

const PARSERS = { htpasswd: parseHtpasswd, htdigest: parseHtdigest, plain: parsePlain };

export type FileType = keyof typeof PARSERS;
type Line = ReturnType<(typeof PARSERS)[FileType]> extends Iterable<infer Item> ? Item : never;

/** The name and the realm are in NFC. */
export interface FileAccount {
  readonly type: FileType;
  readonly user: string;
  readonly realm: string;
}

export interface NewSecret {
  /** A hash for an htpasswd file, and the password itself for the others. */
  readonly value: string;
  readonly routes: RouteAlgorithms;
  /** The current password. It reveals which algorithm an existing htdigest line was made with. */
  readonly current?: string | undefined;
}

/** The lines of one account in one version of a file. Each edit returns the file's new content. */
export class AccountLines {
  readonly #bytes: Buffer;
  readonly #account: FileAccount;
  /** The account's lines in file order. The first one is in effect. */
  readonly #own: Line[] = [];
  /** Another realm of the file that has the same name. */
  readonly otherRealm: string | undefined;

  constructor(bytes: Buffer, account: FileAccount) {
    this.#bytes = bytes;
    this.#account = account;
    for (const entry of PARSERS[account.type](decodeText(bytes).text, new Set([account.user]))) {
      const realm = 'realm' in entry ? entry.realm : undefined;
      if (realm === undefined || realm === account.realm) this.#own.push(entry);
      else this.otherRealm = realm;
    }
  }

  get exists(): boolean {
    return this.#own.length > 0;
  }

  /** Whether the account's first line still holds `secret`, the value that the index has for it. */
  holds(secret: string): boolean {
    const [first] = this.#own;
    if (first === undefined || first.problem !== undefined) return false;
    if ('password' in first) return first.password === secret;
    return 'realm' in first ? secret.includes(first.hash) : first.hash === secret;
  }

  invite(): Buffer {
    const { type, user, realm } = this.#account;
    const line = [user, ...(type === 'htdigest' ? [realm] : []), newInvitedMark()].join(':');
    return editLines(this.#bytes, { changes: new Map(), append: [line] });
  }

  /** A locked account gets the new password and stays locked. */
  setSecret(secret: NewSecret): Buffer {
    const [first] = this.#own;
    if (first === undefined || !isLocked(first)) return this.#replaceSecret(secret);
    const changed = new AccountLines(this.unlock(), this.#account).#replaceSecret(secret);
    return new AccountLines(changed, this.#account).lock();
  }

  /** Locks every line with this name, so that removing the first line does not bring a later one into force. */
  lock(): Buffer {
    return this.#changeSecrets((secret, line) => {
      if (this.#account.type === 'htpasswd') return isLocked(line) ? secret : secret.replace(/^\s*/, '$&!');
      return LOCK_PREFIX.test(secret) ? secret : newLockPrefix() + (isLocked(line) ? withoutLock(secret) : secret);
    });
  }

  unlock(): Buffer {
    return this.#changeSecrets((secret, line) => (isLocked(line) ? withoutLock(secret) : secret));
  }

  remove(): Buffer {
    return editLines(this.#bytes, {
      changes: new Map(this.#own.map(({ line }) => [line, () => undefined])),
      append: [],
    });
  }

  #replaceSecret({ value, routes, current }: NewSecret): Buffer {
    const { type, user } = this.#account;
    if (type === 'htpasswd') return setHash(this.#bytes, user, value).bytes;
    if (type === 'htdigest') {
      const algorithms = algorithmsFor(this.#bytes, this.#account, routes, current);
      return setDigests(this.#bytes, this.#account, value, algorithms).bytes;
    }
    requirePlainPassword(value);
    const edited = this.exists
      ? this.#changeSecrets(() => value)
      : editLines(this.#bytes, { changes: new Map(), append: [`${user}:${value}`] });
    // If the account has vanished, its password has closed an open block comment. That would lock out this user, and
    // every user after the start of the comment.
    if (!new AccountLines(edited, this.#account).exists)
      throw cannotHold('would close a comment that the file leaves open');
    return edited;
  }

  /** Rewrites each line of the account. `change` receives the text after the name and the realm. */
  #changeSecrets(change: (secret: string, line: Line) => string): Buffer {
    const changes = new Map<number, (text: string) => string>();
    for (const entry of this.#own) {
      const realm = 'realm' in entry ? entry.realm : undefined;
      // An htdigest line without a realm already locks the user out of every realm.
      if (this.#account.type === 'htdigest' && realm === undefined) continue;
      const leading = 1 + (realm?.split(':').length ?? 0);
      changes.set(entry.line, (text) => {
        const fields = text.split(':');
        const secret = fields.slice(leading).join(':');
        const changed = change(secret, entry);
        return changed === secret ? text : [...fields.slice(0, leading), changed].join(':');
      });
    }
    return editLines(this.#bytes, { changes, append: [] });
  }
}

const isLocked = (line: Line): boolean => line.problem !== undefined && line.mark === 'locked';

/** Removes the lock mark. If no secret follows the mark, as in `ann:*`, the account becomes an invited one. */
function withoutLock(secret: string): string {
  if (LOCK_PREFIX.test(secret)) return secret.replace(LOCK_PREFIX, '');
  const [, space = '', rest = ''] = /^(\s*)[!*]+(.*)$/s.exec(secret) ?? [];
  if (INVITED.test(`!${rest}`)) return `${space}!${rest}`;
  return /^\s*(?::|$)/.test(rest) ? newInvitedMark() + rest.trimStart() : space + rest;
}

const cannotHold = (cause: string): TicketgateError =>
  new TicketgateError('bad-password', `A plain password file cannot hold a password that ${cause}.`);

function requirePlainPassword(password: string): void {
  if (/[\r\n]/.test(password)) throw cannotHold('has a line break');
  const [line] = parsePlain(`user:${password}`);
  if (line?.problem !== undefined) throw cannotHold('looks like a hash or like the mark of a locked account');
}
