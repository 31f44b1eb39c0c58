import { accountKey } from '../../backends/history.ts';
import type { Clock } from '../../clock.ts';
import type { Link } from '../../state/record-types.ts';
import type { RecordStore } from '../../state/records.ts';
import { RULES } from '../owner-status.ts';
import type { Owners } from '../owners.ts';
import type { AccountName } from '../people/person.ts';
import { forEachInSlices } from '../people/time-slices.ts';
import type { Swept } from '../record-sweeper.ts';
import type { SourceRegister } from '../register/register.ts';
import { idOf, isToken, newToken } from '../secret-token.ts';
import type { Source } from '../sources.ts';
import type { Recipient } from './recipient.ts';

/** How long a request may claim a link. This is far longer than any write of a password takes. */
const CLAIM_MS = 5 * 60_000;

export interface LinkStoreDeps {
  readonly store: RecordStore<Link>;
  readonly register: SourceRegister;
  readonly owners: Owners;
  readonly clock: Clock;
}

type Wish = Pick<Link, 'purpose' | 'ticket' | 'returnTo'> & { readonly lifetime: number };

/** Stores invitations and reset links. It tracks their owners, replaces older links, and ensures that each is used once. */
export class LinkStore {
  /** The sweep scheduler reads this. It stays 0, because no request suspends a link. */
  readonly suspensions = 0;
  readonly #deps: LinkStoreDeps;

  constructor(deps: LinkStoreDeps) {
    this.#deps = deps;
  }

  /**
   * Stores a new link, which replaces the account's earlier ones. Anybody can request a `forgot` link, so that kind
   * replaces only other `forgot` links.
   */
  async issue(who: Recipient, { lifetime, ...wish }: Wish): Promise<{ token: string; link: Link }> {
    const { store, register, clock } = this.#deps;
    const { source, user } = who;
    await register.save();
    const binding = register.requireBinding(source);
    const token = newToken();
    const created = clock();
    const path = this.#pathOf(source);
    const file = path === undefined ? undefined : { place: binding.place.key, path };
    const owner = { user, source: binding.source.key, backend: source.backend?.name, file };
    const seals = { entry: this.#entryOf(who), seal: this.#sealOf(who) };
    const link = { ...wish, ...owner, ...seals, id: idOf(token), created, expires: created + lifetime };

    const isForgot = ({ purpose }: Link): boolean => purpose === 'forgot';
    await this.#remove((await this.#of(who)).filter((other) => isForgot(other) || !isForgot(link)));
    await store.add(link);
    // If several links were issued concurrently, every process picks the same one to keep.
    const rivals = (await this.#of(who)).filter((other) => isForgot(other) === isForgot(link));
    await this.#remove(rivals.sort((a, b) => b.created - a.created || (a.id < b.id ? -1 : 1)).slice(1));
    return { token, link };
  }

  /** Finds a link whose source is in this configuration. `fits` tells whether it is still valid for its account. */
  async find(token: string): Promise<{ link: Link; source: Source } | undefined> {
    const { store, register, owners } = this.#deps;
    const link = isToken(token) ? await store.find(idOf(token)) : undefined;
    if (link === undefined) return undefined;
    await register.refreshFor(link);
    const source = await owners.sourceOf(link);
    return source && this.#isOf(link, source) ? { link, source } : undefined;
  }

  /** Whether the account has had the same password and address ever since the link was made. */
  fits(link: Link, who: Recipient): boolean {
    return link.seal === this.#sealOf(who) && this.#endOf(link, who.source) === Number.POSITIVE_INFINITY;
  }

  /**
   * Deletes the links whose account's entry has changed or was removed, so that they stay invalid if the same entry
   * returns.
   */
  async sweep(): Promise<Swept> {
    const { store, owners, clock } = this.#deps;
    const over: Link[] = [];
    let due = Number.POSITIVE_INFINITY;
    await forEachInSlices(await store.list(), async (link) => {
      const source = await owners.sourceOf(link);
      if (source === undefined || !this.#isOf(link, source)) return;
      const end = this.#endOf(link, source);
      if (end < clock()) over.push(link);
      else due = Math.min(due, end + 1);
    });
    if (over.length > 0) await this.#remove(over);
    return { due };
  }

  /**
   * Claims the link, runs `write`, and deletes the link if that returns true. Does nothing while another request has
   * the claim.
   */
  async spend({ id }: Link, { backend }: Source, write: () => Promise<boolean>): Promise<void> {
    const { store, clock } = this.#deps;
    const holder = newToken();
    // After a crash, a file shows whether the password was written. A directory may not, so there the claim never expires.
    const until = backend?.announcesChanges ? clock() + CLAIM_MS : Number.MAX_SAFE_INTEGER;
    await store.update([id], (link) =>
      link.claim && link.claim.until > clock() ? undefined : { ...link, claim: { holder, until } },
    );
    let isUsed = false;
    try {
      if ((await store.find(id))?.claim?.holder === holder) isUsed = await write();
    } finally {
      const release = (link: Link) => (link.claim?.holder === holder ? { ...link, claim: undefined } : undefined);
      // A failure is ignored. The claim still blocks the link, and the caller must learn whether the password was set.
      await (isUsed ? store.remove([id]) : store.update([id], release)).catch(() => {});
    }
  }

  async exists({ id }: Link): Promise<boolean> {
    return (await this.#deps.store.find(id)) !== undefined;
  }

  async revoke(account: AccountName): Promise<void> {
    await this.#remove(await this.#of(account));
  }

  async #of({ source, user }: AccountName): Promise<Link[]> {
    const { store, register } = this.#deps;
    const links = await store.list(user);
    if (links.length > 0) await register.refreshFor(links[0]);
    return links.filter((link) => this.#isOf(link, source));
  }

  /**
   * Whether a link belongs to a source. The file is compared too, because another site may have a file with identical
   * lines, and the link must set the password only in the file that it was issued for.
   */
  #isOf({ source: key = '', file }: Link, source: Source): boolean {
    const { register } = this.#deps;
    const place = register.bindingOf(source)?.place;
    if (place === undefined || !register.accepts(source, key)) return false;
    if (file === undefined || source.id !== undefined) return true;
    return [place.key, place.follows].includes(file.place) || file.path === this.#pathOf(source);
  }

  #pathOf({ backend, realm }: Source): string | undefined {
    const path = backend?.traits(realm).file?.realPath;
    return path && this.#deps.register.hash('path', path);
  }

  #remove(links: readonly Link[]): Promise<void> {
    return this.#deps.store.remove(links.map(({ id }) => id));
  }

  /**
   * Returns when a link becomes invalid, given the changes to its account's entry that this process has seen. Like a
   * session, a link survives if the entry is missing briefly while the file is rewritten.
   */
  #endOf({ user, created, entry }: Link, { backend, realm }: Source): number {
    let end = Number.POSITIVE_INFINITY;
    for (const { type, at, stamp, mark, undoneAt } of backend?.history.of(accountKey(user, realm)) ?? []) {
      if (at <= created || this.#deps.register.hash('link', user, mark ?? stamp ?? '') !== entry) continue;
      if (type === 'password-changed') return created - 1;
      const limit = at + RULES.session.grace;
      if (type === 'removed' && (undoneAt ?? Number.POSITIVE_INFINITY) > limit) end = Math.min(end, limit);
    }
    return end;
  }

  #entryOf({ source: { backend, realm }, user, account }: Recipient): string {
    return this.#deps.register.hash('link', user, account?.stamp ?? backend?.editor?.markOf?.(user, realm) ?? '');
  }

  #sealOf(who: Recipient): string {
    return this.#deps.register.hash('seal', this.#entryOf(who), who.email ?? '');
  }
}
