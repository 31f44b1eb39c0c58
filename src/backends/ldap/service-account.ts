import type { Client } from 'ldapts';
import { tryBind } from './bind.ts';
import type { LdapBackendConfig } from './schema.ts';
import { sent, type WrongPasswords } from './wrong-passwords.ts';

/**
 * Binds as the account that searches. An outdated `bindPassword` is not retried, because Active Directory would lock
 * the account.
 */
export class ServiceAccount {
  readonly #config: LdapBackendConfig;
  readonly #wrongPasswords: WrongPasswords;
  /** True after a bind that could not lock the account. Binds may then run in parallel. */
  #isUnlikelyToLock = false;
  /** The latest of the binds that run one at a time. Its result may let the waiting ones run in parallel. */
  #trial: Promise<unknown> = Promise.resolve();

  constructor(config: LdapBackendConfig, wrongPasswords: WrongPasswords) {
    this.#config = config;
    this.#wrongPasswords = wrongPasswords;
  }

  /** Binds the connection as the service account, or anonymously if there is none. */
  async bind(client: Client): Promise<void> {
    const { service, url } = this.#config;
    if (service === undefined) return client.bind('', '');
    const { dn, password } = service;
    const bind = async () => {
      const refusal = await tryBind(client, dn, password);
      this.#isUnlikelyToLock = !refusal?.isFromDomain;
      // Only Active Directory's "wrong password" is remembered. Other directories also return it while they are loading
      // their data, and a single replica may return it while the others do not.
      return refusal && { ...refusal, isWrongPassword: refusal.isWrongPassword && refusal.isFromDomain };
    };
    const account = JSON.stringify([url.toSorted(), dn]);
    const trial = this.#trial.then(async () =>
      this.#isUnlikelyToLock ? 'needless' : this.#wrongPasswords.tryOnce({ account, password, bind }),
    );
    this.#trial = trial.catch(() => {});
    const tried = await trial;
    const refusal = tried === 'needless' ? await bind() : undefined;
    // The password has just stopped being valid. The refusal is recorded, so that the password is not sent again.
    if (refusal?.isWrongPassword) await this.#wrongPasswords.tryOnce({ account, password, bind: async () => refusal });
    const refused = tried === 'needless' ? sent(refusal) : tried;
    if (refused) throw new Error(`the service account was refused; check bindDn and bindPassword: ${refused.detail}`);
  }
}
