import { randomUUID } from 'node:crypto';
import type { Client, Entry } from 'ldapts';
import { foldName } from '../../text/dn.ts';
import { withoutInvisible } from '../../text/invisible.ts';
import { lastFailureOf } from './account-state.ts';
import { type BindRefusal, LOCKED, tryBind } from './bind.ts';
import { readEntry, valuesOf } from './entries.ts';
import { canConfirm, type LdapBackendConfig } from './schema.ts';
import type { ServiceAccount } from './service-account.ts';
import { idOf, LOCKED_SINCE, REVISION, showsPasswordChanges, stampOf, type UserEntries } from './user-entries.ts';
import type { Refused, WrongPasswords } from './wrong-passwords.ts';

/** By default, Active Directory still accepts the old password for this long after a change. */
const OLD_PASSWORD_MS = 60 * 60_000;
const REPLACED = 'the password has just been replaced; correct it wherever the user has saved it';

/** Checks users' passwords by binding as them. A password that is known to be wrong is not sent again. */
export class UserBinds {
  readonly #config: LdapBackendConfig;
  readonly #users: UserEntries;
  readonly #service: ServiceAccount;
  readonly #wrongPasswords: WrongPasswords;

  constructor(config: LdapBackendConfig, users: UserEntries, service: ServiceAccount, wrongPasswords: WrongPasswords) {
    this.#config = config;
    this.#users = users;
    this.#service = service;
    this.#wrongPasswords = wrongPasswords;
  }

  /** Returns why the password is refused, or undefined if the connection is now bound as the user. */
  async tryPassword(client: Client, entry: Entry, password: string, typed: string): Promise<Refused | undefined> {
    const refused = await this.#wrongPasswords.tryOnce({
      account: this.#keyOf(entry, typed),
      password,
      revision: showsPasswordChanges(entry) ? undefined : valuesOf(entry, REVISION)[0],
      lastFailure: lastFailureOf(entry),
      bind: async () => {
        const refusal = await tryBind(client, entry.dn, password, { heedsPolicy: this.#config.writable });
        return refusal?.isWrongPassword && (await this.#isStillLocked(client, entry)) ? asLocked(refusal) : refusal;
      },
    });
    if (refused?.wasSent === false) await this.decoy(client);
    return refused;
  }

  /** Binds as an entry that does not exist, so that every refusal takes as long as a real bind. Errors are ignored. */
  async decoy(client: Client): Promise<void> {
    await tryBind(client, this.#users.dnOf(randomUUID()), randomUUID()).catch(() => {});
  }

  /** Refuses a replaced password for as long as Active Directory may still accept it. */
  async retire(entry: Entry, password: string, typed: string): Promise<void> {
    await this.#wrongPasswords.retire({ account: this.#keyOf(entry, typed), password }, REPLACED, OLD_PASSWORD_MS);
  }

  /** The key is the same under every spelling of the name, and changes once the entry shows a new password. */
  #keyOf(entry: Entry, typed: string): string {
    const usualDn = canConfirm(this.#config)
      ? entry.dn
      : this.#users.dnOf(withoutInvisible(foldName(typed.normalize('NFKC'))));
    return JSON.stringify([idOf(entry) ?? [this.#config.url.toSorted(), usualDn], stampOf(entry)]);
  }

  /**
   * Whether the account is locked. OpenLDAP reports every password of a locked account as wrong. A bind clears the
   * attribute of an expired lock, so the entry is read again after the bind.
   */
  async #isStillLocked(client: Client, entry: Entry): Promise<boolean> {
    const [since] = valuesOf(entry, LOCKED_SINCE);
    if (since === undefined) return false;
    if (this.#config.service) await this.#service.bind(client);
    const latest = await readEntry(client, entry.dn, { attributes: [LOCKED_SINCE] });
    return latest !== undefined && valuesOf(latest, LOCKED_SINCE)[0] === since;
  }
}

function asLocked(refusal: BindRefusal): BindRefusal {
  const [cause, cure] = LOCKED;
  return { ...refusal, cause, cure, answer: `${refusal.answer}, with ${LOCKED_SINCE} set`, isWrongPassword: false };
}
