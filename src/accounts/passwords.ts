import { setTimeout as sleep } from 'node:timers/promises';
import type { Account } from '../backends/backend.ts';
import type { AccountEditor } from '../backends/editor.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import { OutageError, TicketgateError } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import { type Phrase, t } from '../pages/phrase.ts';
import { checkNewPassword, statedMinimumOf } from '../passwords/new-password.ts';
import { RefusedPasswordError } from '../passwords/refused-password.ts';
import type { State } from '../state/state.ts';
import type { Actor } from './events/actor.ts';
import type { NewEvent } from './events/event.ts';
import type { Events } from './events/events.ts';
import { KeptSessions } from './kept-sessions.ts';
import type { Owners } from './owners.ts';
import type { PasswordNotices } from './password-notices.ts';
import type { AccountCredentials } from './people/account-credentials.ts';
import { isFile } from './people/roster.ts';
import type { Principal, Source } from './sources.ts';

/** Within this time, all other processes notice a changed file, a password notice and revoked sessions. */
const SPREAD_MS = 600;

/** An account, with the names that its password must not be based on. */
export interface PasswordOwner {
  readonly source: Source;
  readonly user: string;
  readonly name?: string;
  readonly email?: string;
}

export interface NewPassword {
  readonly password: string;
  /** The host at which the password is chosen. The password must not be based on the host's name. */
  readonly host?: string;
}

export interface OwnChange extends NewPassword {
  /** The current password. The caller has already verified it through the throttle. */
  readonly current: string;
  /** The ids of the sessions that stay valid. */
  readonly keep: readonly string[];
}

/** `hint` is for the person, and `detail` for the operator. */
export interface PasswordRefused {
  readonly kind: 'refused';
  readonly reason: 'bad-password' | 'wrong-password' | 'password-not-stored';
  readonly hint: Phrase;
  readonly detail: string;
}

export interface PasswordChanged {
  readonly kind: 'changed';
  /** The account after the change. Only `change` returns it, and only if the source could verify the new password. */
  readonly account?: Account;
}

export interface PasswordsDeps {
  readonly config: Pick<Config, 'branding' | 'passwords' | 'state' | 'workers'>;
  readonly state: Pick<State, 'sessions'>;
  readonly owners: Owners;
  readonly credentials: AccountCredentials;
  readonly events: Pick<Events, 'record'>;
  readonly notices: PasswordNotices;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Whether the pages may change the passwords of a source. */
export const hasWritablePasswords = ({ backend }: Source): boolean => backend?.editor?.writable === true;

/** Gives accounts new passwords. Each method throws an OutageError while the source or the store cannot answer. */
export class Passwords {
  readonly #deps: PasswordsDeps;
  readonly #kept: KeptSessions;

  constructor(deps: PasswordsDeps) {
    this.#deps = deps;
    this.#kept = new KeptSessions(deps.state.sessions, deps.owners, deps.clock);
  }

  /** The minimum length that the forms state. */
  get minLength(): number {
    return statedMinimumOf(this.#deps.config.passwords);
  }

  /** Returns why the gateway refuses a new password, or undefined if it does not. A directory may still refuse it. */
  async check(owner: PasswordOwner, { password, host }: NewPassword): Promise<PasswordRefused | undefined> {
    const { source, user, name, email } = owner;
    const maxBytes = source.backend?.editor?.maxPasswordBytes(user, source.realm);
    const { branding, passwords } = this.#deps.config;
    const hint = await checkNewPassword(password, {
      ...passwords,
      user,
      name,
      email,
      host,
      title: branding.title,
      maxBytes,
    });
    return hint && badPassword(hint);
  }

  /** Sets a password without asking for the current one, as for a reset link. All of the account's sessions end. */
  async set(
    owner: PasswordOwner,
    change: NewPassword,
    actor: Actor,
    { isFirstPassword }: Pick<NewEvent, 'isFirstPassword'> = {},
  ): Promise<PasswordChanged | PasswordRefused> {
    const { source, user } = owner;
    try {
      const refused = await this.check(owner, change);
      if (refused) return refused;
      await editorOf(source).setPassword(user, source.realm, change.password);
    } catch (error) {
      return refusalFor(error);
    }
    this.#deps.events.record({ kind: 'password-reset', account: { source, user }, actor, isFirstPassword });
    await this.#endOldPassword(owner, []);
    await this.#letSpread(owner, []);
    return { kind: 'changed' };
  }

  /** Changes the password of someone who knows the present one. All their sessions end, except those in `keep`. */
  async change(who: Principal, change: OwnChange, actor: Actor): Promise<PasswordChanged | PasswordRefused> {
    const { password, current, keep } = change;
    const { source } = who;
    const { user, name, email } = who.account ?? who.claims;
    const owner = { source, user, name, email };
    if (password.normalize('NFC') === current.normalize('NFC'))
      return badPassword(t`This is your present password. Choose another one.`);
    let isWritten = false;
    let account: Account | undefined;
    try {
      const refused = await this.check(owner, change);
      if (refused) return refused;
      account = await this.#kept.during(keep, who, async () => {
        await editorOf(source).setPassword(user, source.realm, password, current);
        isWritten = true;
        this.#deps.events.record({ kind: 'password-changed', account: who, actor });
        await this.#endOldPassword(owner, keep);
        // The new password is verified, because a look-up might show a password that someone else has set since.
        const verdict = await source.backend?.verify(user, password, source.realm);
        return verdict?.kind === 'accepted' ? verdict.account : undefined;
      });
    } catch (error) {
      if (!isWritten) return refusalFor(error);
      this.#warnOf(error, owner, 'the session that changed it may end');
    }
    await this.#letSpread(owner, keep);
    return { kind: 'changed', account };
  }

  /**
   * Clears cached passwords and revokes the sessions. Most sessions would end anyway because their owner's entry has
   * changed, but in some directories a password change is not visible to the gateway.
   */
  async #endOldPassword(owner: PasswordOwner, keep: readonly string[]): Promise<void> {
    if (owner.source.backend?.forget) {
      const consequence = 'other workers and nodes may accept the old one until their cache expires';
      await this.#deps.notices.publish(owner.user).catch((error: unknown) => this.#warnOf(error, owner, consequence));
    }
    await this.#endSessions(owner, keep);
  }

  async #endSessions(owner: PasswordOwner, keep: readonly string[]): Promise<void> {
    // Other sites notice a changed file themselves, but they may not notice a new password in a directory.
    const reach = isFile(owner.source) ? 'this-site' : 'every-site';
    try {
      await this.#deps.credentials.endSessions(owner, reach, keep);
    } catch (error) {
      this.#warnOf(error, owner, 'its other sessions are not deleted; end them with "ticketgate sessions revoke"');
    }
  }

  /** Logs an outage instead of throwing it. The password has already changed, and an error would tell the user otherwise. */
  #warnOf(error: unknown, { source, user }: PasswordOwner, consequence: string): void {
    if (!(error instanceof OutageError)) throw error;
    const fields = { user, source: source.label, detail: error.message };
    this.#deps.log.warn(fields, `the password of an account has changed, but ${consequence}`);
  }

  /** Waits until every worker and node has seen a change, so that success is not reported too early. */
  async waitForOthers(): Promise<void> {
    const { workers, state } = this.#deps.config;
    if (workers > 1 || state.type === 'redis') await sleep(SPREAD_MS);
  }

  async #letSpread(owner: PasswordOwner, keep: readonly string[]): Promise<void> {
    await this.waitForOthers();
    // During the wait, a cached or slow answer from a directory may have started a session with the old password.
    if (owner.source.backend?.forget) await this.#endSessions(owner, keep);
  }
}

function editorOf({ backend, name }: Source): AccountEditor {
  if (backend?.editor) return backend.editor;
  throw new TicketgateError('cannot-write', `the passwords of ${name} cannot be changed here`);
}

const badPassword = (hint: Phrase, detail = `the new password was refused: ${hint}`): PasswordRefused => ({
  kind: 'refused',
  reason: 'bad-password',
  hint,
  detail,
});

/** Converts an editor's error into a refusal that the form can show. Outages and unexpected errors are rethrown. */
export function refusalFor(error: unknown): PasswordRefused {
  if (!(error instanceof TicketgateError) || error instanceof OutageError) throw error;
  const { code, message: detail } = error;
  const hint = error instanceof RefusedPasswordError ? error.hint : undefined;
  if (code === 'bad-password')
    return badPassword(hint ?? t`This password cannot be stored as it is. Choose another one.`, detail);
  if (code === 'wrong-password') return { kind: 'refused', reason: code, hint: t`Wrong password.`, detail };
  const unstored = t`The new password could not be stored. Ask whoever runs this site to look at its log.`;
  return { kind: 'refused', reason: 'password-not-stored', hint: hint ?? unstored, detail };
}
