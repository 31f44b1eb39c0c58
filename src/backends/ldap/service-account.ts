import type { Client } from 'ldapts';
import { tryBind } from './bind.ts';
import type { LdapBackendConfig } from './schema.ts';
import { sent, type WrongPasswords } from './wrong-passwords.ts';

/** The account that searches. A stale `bindPassword` must not lock it in a domain either. */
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

  /** Without a service account, makes the connection anonymous. */
  async bind(client: Client): Promise<void> {
    const { service, url } = this.#config;
    if (service === undefined) return client.bind('', '');
    const { dn, password } = service;
    const bind = async () => {
      const refusal = await tryBind(client, dn, password);
      this.#isUnlikelyToLock = !refusal?.isFromDomain;
      // Other directories give this answer also while they are being loaded, and one replica may give it alone.
      return refusal && { ...refusal, isWrongPassword: refusal.isWrongPassword && refusal.isFromDomain };
    };
    const account = JSON.stringify([url.toSorted(), dn]);
    const trial = this.#trial.then(async () =>
      this.#isUnlikelyToLock ? 'needless' : this.#wrongPasswords.tryOnce({ account, password, bind }),
    );
    this.#trial = trial.catch(() => {});
    const tried = await trial;
    const refusal = tried === 'needless' ? await bind() : undefined;
    // The password has just gone stale.
    if (refusal?.isWrongPassword) await this.#wrongPasswords.tryOnce({ account, password, bind: async () => refusal });
    const refused = tried === 'needless' ? sent(refusal) : tried;
    if (refused) throw new Error(`the service account was refused; check bindDn and bindPassword: ${refused.detail}`);
  }
}
