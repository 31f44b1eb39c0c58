import { holdsMore } from '../../accounts/external-account.ts';
import type { Backend } from '../../backends/backend.ts';
import type { Clock } from '../../clock.ts';
import { messageOf } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import type { RecordStore } from '../../state/records.ts';
import type { ApiToken, Owner } from '../../state/state.ts';
import { isOwnedBy } from './issue.ts';

const USE_NOTED_MS = 60_000;

/** The API tokens of a site. */
export class Tokens {
  readonly store: RecordStore<ApiToken>;
  readonly #backends: ReadonlyMap<string, Backend>;
  readonly #clock: Clock;
  readonly #log: Logger;

  constructor(
    store: RecordStore<ApiToken>,
    backends: ReadonlyMap<string, Backend>,
    { clock, log }: { clock: Clock; log: Logger },
  ) {
    this.store = store;
    this.#backends = backends;
    this.#clock = clock;
    this.#log = log;
  }

  /** Changes whenever that of a backend does. */
  get version(): number {
    let sum = 0;
    for (const backend of this.#backends.values()) sum += backend.version;
    return sum;
  }

  /** The same, or undefined while a backend is not settled. */
  get settledVersion(): number | undefined {
    return [...this.#backends.values()].every((backend) => backend.isSettled) ? this.version : undefined;
  }

  /** Newest first. */
  async of(owner: Owner): Promise<ApiToken[]> {
    return (await this.store.list(owner.user))
      .filter((token) => isOwnedBy(token, owner))
      .sort((a, b) => b.created - a.created);
  }

  /** Writes at most once a minute, and holds up no request. Returns the record to keep. */
  noteUse(token: ApiToken): ApiToken {
    const now = this.#clock();
    if (now - (token.lastUsed ?? 0) < USE_NOTED_MS) return token;
    const used = { ...token, lastUsed: now };
    this.store
      .replace(used)
      .catch((error) => this.#log.warn({ detail: messageOf(error) }, "cannot note a token's use"));
    return used;
  }

  /** Ends the tokens of those who have left their backend, so that none passes to the next holder of the name. */
  async endOrphans(tokens?: readonly ApiToken[]): Promise<void> {
    const { version } = this;
    const orphans: string[] = [];
    for (const token of tokens ?? (await this.store.list())) {
      const backend = this.#backends.get(token.backend ?? '');
      if (backend?.announcesChanges) {
        // A locked account is still known, and gets its tokens back with its password.
        if (!(await backend.knows(token.user))) orphans.push(token.id);
      } else if (backend && tokens && !(await backend.lookup(token.user, '', { ...token, created: this.#clock() }))) {
        orphans.push(token.id);
      }
    }
    if (this.settledVersion === version) await this.store.remove(orphans);
  }

  /** A sign-in is the only news of someone whom no backend knows. It ends the tokens that hold more than they have now. */
  async endOutgrown(owner: Owner): Promise<void> {
    const outgrown = (await this.of(owner)).filter((token) => holdsMore(token, owner));
    await this.store.remove(outgrown.map(({ id }) => id));
  }
}
