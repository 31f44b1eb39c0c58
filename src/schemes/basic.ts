import { identitiesFor } from '../accounts/identity.ts';
import type { Roster } from '../accounts/people/roster.ts';
import type { Sources } from '../accounts/sources.ts';
import type { BackendChain } from '../backends/chain.ts';
import type { Clock } from '../clock.ts';
import { andThen } from '../eventually.ts';
import { quote, toHeaderBytes } from '../http/header-text.ts';
import type { GateRequest } from '../http/request.ts';
import { LIMITS } from '../limits.ts';
import { parseBasicHeader } from './basic-header.ts';
import { headerKey } from './header-keys.ts';
import type { PasswordChecker } from './password-check.ts';
import type { Accepted, CacheCounts, HeaderScheme, Rejected } from './scheme.ts';
import type { Throttle } from './throttle.ts';

/** How long a cached result is used before the throttle, or a directory backend, is consulted again. */
const RECHECK_MS = 1000;
const REMEMBERED_MS = 60_000;

interface Remembered {
  readonly accepted: Accepted;
  checkedAt: number;
  throttleCheck?: Promise<Rejected | undefined>;
}

export interface BasicOptions {
  readonly realm: string;
  readonly backends: BackendChain;
  readonly sources: Sources;
  readonly roster: Pick<Roster, 'version'>;
  readonly checkPassword: PasswordChecker;
  readonly throttle: Throttle;
  readonly counts: CacheCounts;
  readonly clock: Clock;
}

export function createBasicScheme({
  realm,
  backends,
  sources,
  roster,
  checkPassword,
  throttle,
  counts,
  clock,
}: BasicOptions): HeaderScheme {
  const challenges = [`Basic realm=${quote(toHeaderBytes(realm))}, charset="UTF-8"`];
  const identityOf = identitiesFor('basic');

  // Caches the recently accepted headers of each address, under a keyed hash. A hit avoids parsing and promises. The cost
  // of the password hash is avoided separately, by the backends' own cache.
  let recent = new Map<string, Remembered>();
  const lifetime = backends.announcesAllChanges ? REMEMBERED_MS : RECHECK_MS;
  let recentSince = 0;
  let recentVersion = 0;

  async function verify(request: GateRequest, header: string, key: string): Promise<Accepted | Rejected> {
    const credentials = parseBasicHeader(header);
    if (credentials.kind === 'rejected') return credentials;
    // If a backend changes during the check, `recent` is replaced, and the outdated result goes into the discarded map.
    const memory = recent;
    const checked = await checkPassword({ ...credentials, backends, realm, means: 'basic' }, request);
    if (checked.kind === 'rejected') return checked;
    const identity = identityOf(checked.account, sources.ofBackend(checked.backend, realm));
    const accepted: Accepted = { kind: 'accepted', identity };
    memory.set(key, { accepted, checkedAt: clock() });
    return accepted;
  }

  return {
    recognises: (header) => /^basic(?: |$)/i.test(header),
    challenges: () => challenges,
    authenticate(request, header) {
      const now = clock();
      const version = backends.version + throttle.version + roster.version;
      if (
        Math.abs(now - recentSince) >= lifetime ||
        version !== recentVersion ||
        recent.size >= LIMITS.activeAccounts
      ) {
        recent = new Map();
        recentSince = now;
        recentVersion = version;
      }
      const key = headerKey(request.address, header);
      const known = recent.get(key);
      counts[known ? 'hits' : 'misses']++;
      if (known === undefined) return verify(request, header, key);
      if (Math.abs(now - known.checkedAt) < RECHECK_MS) return known.accepted;
      const attempt = { address: request.address, user: known.accepted.identity.user, password: '' };
      // The requests that arrive while Redis is asked share its answer.
      const throttleCheck = known.throttleCheck ?? throttle.settle(attempt, false);
      if (throttleCheck instanceof Promise) {
        known.throttleCheck ??= throttleCheck.finally(() => {
          known.throttleCheck = undefined;
        });
      }
      return andThen(known.throttleCheck ?? throttleCheck, (blocked) => {
        if (blocked === undefined) known.checkedAt = now;
        return blocked ?? known.accepted;
      });
    },
  };
}
