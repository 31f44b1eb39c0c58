import type { Accounts } from '../accounts/accounts.ts';
import { actorOf } from '../accounts/events/actor.ts';
import type { BackendChain, Holding } from '../backends/chain.ts';
import type { GateRequest } from '../http/request.ts';
import { LIMITS } from '../limits.ts';
import { type Rejected, rejected } from './scheme.ts';
import type { Throttle } from './throttle.ts';

interface PasswordAttempt {
  readonly user: string;
  readonly password: string;
  readonly backends: BackendChain;
  readonly realm: string;
  /** Whether the name may differ from the account's in letter case, or have invisible characters around it. */
  readonly forgivesSpelling?: boolean;
  /** These fields go into the event of a failed sign-in. A login page sets `ticket`, and Basic sets `means`. */
  readonly ticket?: string;
  readonly means?: 'basic';
}

/** Only the pages use `expired`. It means that the password is correct, but may be used only to choose a new one. */
type Outcome = (Holding & { readonly kind: 'accepted' }) | (Rejected & { readonly expired?: Holding });

export type PasswordChecker = (attempt: PasswordAttempt, request: GateRequest) => Promise<Outcome>;

/** Creates the function that checks a user name and a password. Both Basic and the login form use it. */
export function createPasswordChecker(
  throttle: Throttle,
  { events, sources, roster }: Pick<Accounts, 'events' | 'sources' | 'roster'>,
): PasswordChecker {
  const review = roster.review.bind(roster);
  return async ({ user: typed, password, backends, realm, forgivesSpelling, ticket, means }, { address }) => {
    if (Buffer.byteLength(typed) > LIMITS.userBytes || Buffer.byteLength(password) > LIMITS.passwordBytes) {
      return rejected('credentials-too-long');
    }
    // C libraries cut a password off at a NUL, so the hash formats would disagree about a password that contains one.
    if (/[\x00-\x1f\x7f]/.test(typed) || password.includes('\0')) {
      return rejected('malformed-credentials', 'the name or the password holds a control character');
    }
    return throttle.guard<Outcome>({ address, user: typed, password }, async () => {
      const composed = typed.normalize('NFC');
      const name = forgivesSpelling ? await backends.intendedName(composed, realm) : composed;
      const { backend, verdict } = await backends.verify(name, password, realm, review);
      if (verdict.kind === 'accepted') {
        const { account } = verdict;
        return { result: { kind: 'accepted', backend, account }, wrong: false, user: account.user };
      }
      const user = verdict.kind === 'wrong-password' ? verdict.user : undefined;
      const expired = 'expired' in verdict && verdict.expired && { expired: { backend, account: verdict.expired } };
      const result = { kind: 'rejected', reason: verdict.kind, user, detail: verdict.detail, ...expired } as const;
      const account = { source: sources.ofBackend(backend, realm), user };
      events.recordWrongPassword(account, {
        actor: actorOf({ address }),
        means: means ?? 'password',
        ticket,
        detail: expired ? 'expired' : undefined,
      });
      return { result, wrong: true, user };
    });
  };
}
