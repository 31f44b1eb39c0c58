import { randomUUID } from 'node:crypto';
import { type Client, type Entry, ResultCodeError } from 'ldapts';
import type { Logger } from '../../log/logger.ts';
import { foldName } from '../../text/dn.ts';
import type { Account, Verdict } from '../backend.ts';
import { PASSWORD_ATTRIBUTES, People, showsPasswordChanges } from './people.ts';
import type { LdapBackendConfig } from './schema.ts';
import { canConfirm } from './schema.ts';
import type { Servers } from './servers.ts';

/**
 * The results of a bind that concern the account and not the server (RFC 4511 appendix A): constraintViolation,
 * noSuchObject, invalidDNSyntax, inappropriateAuthentication, invalidCredentials, insufficientAccessRights and
 * unwillingToPerform. Servers differ in which they give for a locked account.
 */
const REFUSALS = new Set([19, 32, 34, 48, 49, 50, 53]);

/** The stamp of every account that cannot be looked up. */
export const NO_STAMP = '';

export interface DirectoryParts {
  readonly name: string;
  readonly config: LdapBackendConfig;
  readonly servers: Servers;
  readonly log: Logger;
}

/** The questions that are put to a directory. Nothing is cached here. */
export class Directory {
  /** False with `userDn` and no service account: then only a user's own password opens the directory. */
  readonly looksUp: boolean;
  readonly #parts: DirectoryParts;
  readonly #people: People;
  #hasWarnedOfPasswords = false;

  constructor(parts: DirectoryParts) {
    this.#parts = parts;
    this.#people = new People(parts.config);
    this.looksUp = canConfirm(parts.config);
  }

  holds(typed: string): Promise<boolean> {
    return this.#asService(async (client) => (await this.#people.matching(client, typed)).length > 0);
  }

  find(user: string): Promise<Account | undefined> {
    return this.#asService(async (client) => {
      const entry = this.#only(await this.#people.named(client, user));
      const spelling = entry && this.#userOf(entry);
      return entry && spelling ? this.#accountOf(client, entry, spelling) : undefined;
    });
  }

  /** `password` must not be empty: that would be an anonymous bind, which succeeds (RFC 4513 section 5.1.2). */
  signIn(typed: string, password: string): Promise<Verdict> {
    if (!this.looksUp) return this.#parts.servers.ask((client) => this.#bindThenRead(client, typed, password));
    return this.#asService((client) => this.#searchThenBind(client, typed, password));
  }

  /** Takes about as long as a failed sign-in, and tells the directory no name and no password. */
  async decoy(): Promise<void> {
    await this.signIn(randomUUID(), randomUUID());
  }

  async #searchThenBind(client: Client, typed: string, password: string): Promise<Verdict> {
    const entry = this.#only(await this.#people.matching(client, typed));
    const user = entry && this.#userOf(entry);
    if (entry === undefined || user === undefined) {
      // An unknown user costs a bind too. Whatever the server makes of this DN is no outage.
      await binds(client, this.#people.dnOf(randomUUID()), randomUUID()).catch(() => {});
      return { kind: 'unknown-user' };
    }
    if (!(await binds(client, entry.dn, password))) return { kind: 'wrong-password', user };
    // The account must be read with the same rights as in a later look-up.
    await this.#bindService(client);
    // Two entries with different e-mail addresses may still share a user name.
    if (user !== typed && this.#only(await this.#people.named(client, user))?.dn !== entry.dn) {
      return { kind: 'unknown-user' };
    }
    return { kind: 'accepted', account: await this.#accountOf(client, entry, user) };
  }

  async #bindThenRead(client: Client, typed: string, password: string): Promise<Verdict> {
    const dn = this.#people.dnOf(typed);
    if (!(await binds(client, dn, password))) return { kind: 'wrong-password', user: foldName(typed) };
    // Some directories hide even a user's own entry.
    const [entry = { dn: this.#people.dnOf(foldName(typed.normalize('NFKC'))) }] = await this.#people.matching(
      client,
      typed,
    );
    const user = this.#userOf(entry);
    if (user === undefined) return { kind: 'unknown-user' };
    return {
      kind: 'accepted',
      account: { ...(await this.#people.accountOf(client, entry, user)), stamp: NO_STAMP, entryId: undefined },
    };
  }

  /** For an entry that the searching account has read. */
  #accountOf(client: Client, entry: Entry, user: string): Promise<Account> {
    if (!this.#hasWarnedOfPasswords && !showsPasswordChanges(entry)) {
      this.#hasWarnedOfPasswords = true;
      this.#parts.log.warn(
        { code: 'unseen-password-change', backend: this.#parts.name, entry: entry.dn },
        'the directory shows no sign of a password change for this entry, so a session may outlive its password; ' +
          `let the searching account read one of ${PASSWORD_ATTRIBUTES.join(', ')} (in OpenLDAP, add the ppolicy overlay)`,
      );
    }
    return this.#people.accountOf(client, entry, user);
  }

  #asService<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    return this.#parts.servers.ask(async (client) => {
      if (this.#parts.config.service) await this.#bindService(client);
      return work(client);
    });
  }

  async #bindService(client: Client): Promise<void> {
    const { service } = this.#parts.config;
    if (service === undefined) return client.bind('', '');
    if (!(await binds(client, service.dn, service.password))) {
      throw new Error('the service account was refused; check bindDn and bindPassword');
    }
  }

  #only(entries: readonly Entry[]): Entry | undefined {
    if (entries.length <= 1) return entries[0];
    const { name, log } = this.#parts;
    log.warn(
      { backend: name, entries: entries.map(({ dn }) => dn) },
      'several entries match one name; none may sign in',
    );
    return undefined;
  }

  #userOf(entry: Entry): string | undefined {
    const { name, config, log } = this.#parts;
    const user = this.#people.userOf(entry);
    if (user === undefined) {
      const renamed = this.#people.renamedAttribute(entry);
      const cure = renamed
        ? `if ${renamed} is the server's name for it, set userAttribute: ${renamed}`
        : 'set userAttribute to an attribute that holds the name and may be read';
      const cause = `the entry shows no usable ${config.users.attribute} to name it by`;
      log.warn({ backend: name, entry: entry.dn }, `${cause}; ${cure}`);
    }
    return user;
  }
}

async function binds(client: Client, dn: string, password: string): Promise<boolean> {
  try {
    await client.bind(dn, password);
    return true;
  } catch (error) {
    if (error instanceof ResultCodeError && REFUSALS.has(error.code)) return false;
    throw error;
  }
}
