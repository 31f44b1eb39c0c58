import type { Accounts } from '../accounts/accounts.ts';
import { COMMAND_LINE } from '../accounts/events/actor.ts';
import { providerOf } from '../accounts/external-account.ts';
import type { AccountName } from '../accounts/people/person.ts';
import { shareEvent } from '../accounts/shares/shares.ts';
import type { Principal } from '../accounts/sources.ts';
import { takesSource } from '../accounts/token-policies.ts';
import type { Config } from '../config/config.ts';
import { TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { Router } from '../gateway/router.ts';
import { createShareableCheck } from '../gateway/shares/shareable.ts';
import { linkTo } from '../http/share-link.ts';
import type { Shareable } from '../portal/share/share-page.ts';
import { REASONS } from '../reasons.ts';
import { checkClaims } from '../schemes/ticket/hand-off/hand-off-claims.ts';
import { chooseAccount } from './choose-account.ts';
import { clientAddressOf } from './from-flag.ts';
import { withAccounts } from './open-accounts.ts';
import { isoTime, say, usage } from './output.ts';
import { recordCommands } from './record-commands.ts';

interface CreateOptions {
  readonly config: string;
  readonly user: string;
  readonly backend?: string;
  readonly expires: string;
  readonly from: string;
}

export async function create(written: string, options: CreateOptions): Promise<void> {
  const url = /^https?:\/\//i.test(written) ? URL.parse(written) : null;
  if (url === null || url.username !== '' || url.password !== '')
    return usage('Give the whole address as visitors will open it, such as https://app.example.test/report.');
  const { config } = loadConfig(options.config);
  const { user } = checkClaims({ user: options.user });
  const { address, policy, refusalFor } = shareableAt(url, config, options.from);
  const { token, share } = await withAccounts(config, options.backend, async (accounts, state) => {
    const { shares, events } = accounts;
    const account = await chooseAccount(config, accounts, user, options.backend, {
      source: (source) => takesSource(policy, source),
    });
    const maker = await makerOf(account, accounts);
    // The link counts as made with two factors: whoever can run this command can also change the policy.
    const issued = await shares.issue(maker, address, options.expires, 2);
    // The new link is verified as the gateway would verify it, which also accounts for disabled accounts and namesakes.
    const outcome = await shares.verifierFor(policy)(issued.token);
    if (outcome.kind === 'rejected' || refusalFor(outcome.identity)) {
      await state.shares.remove([issued.share.id]);
      throw mayNotOpen(
        user,
        outcome.kind === 'rejected' ? outcome.detail : `the require of ${policy.label} is not met`,
      );
    }
    events.record({ ...shareEvent('share-created', issued.share), account: maker, actor: COMMAND_LINE });
    return issued;
  });
  process.stdout.write(`${linkTo(address, token)}${url.hash}\n`);
  say(`The link works until ${isoTime(share.expires)}, and is not shown again.`);
}

const mayNotOpen = (user: string, why = 'the account cannot sign in'): TicketgateError =>
  new TicketgateError('not-permitted', `A link of ${user} would not open this address: ${why}.`);

function shareableAt(url: URL, { routes, rewrites }: Config, from: string): Shareable {
  const client = clientAddressOf(from);
  const router = new Router(routes.map((config) => ({ kind: 'route', config, policy: 'none', handler: undefined })));
  const found = createShareableCheck(router, rewrites)(url, client);
  if (found.kind === 'shareable') return found;
  const why = found.detail ? `${found.detail}.` : REASONS[found.reason][1];
  throw new TicketgateError('not-shareable', `This address cannot be shared: ${why}`);
}

/**
 * Builds the principal who creates the link. If no backend can look the user up, the groups and other claims are taken
 * from the user's latest session.
 */
async function makerOf({ source, user }: AccountName, { people }: Accounts): Promise<Principal> {
  if (source.backend?.canConfirm) {
    const account = await source.backend.lookup(user, source.realm);
    if (account === undefined) throw mayNotOpen(user);
    return { source, account, claims: { user: account.user } };
  }
  const [latest] = (await people.find({ source, user }))?.sessions ?? [];
  return { source, claims: latest ?? { user, groups: [], provider: source.oidc && providerOf(source.oidc) } };
}

export const { list, revoke } = recordCommands({
  noun: 'share',
  columns: ['id', 'user', 'url', 'created', 'expires', 'lastUsed'],
  storeIn: (state) => state.shares,
  eventsOf: (shares) => shares.map((share) => shareEvent('share-revoked', share)),
  describe: ({ id, user, backend, ticket, address, created, expires, lastUsed }) => ({
    id,
    user,
    backend,
    ticket,
    url: address,
    created: isoTime(created),
    expires: isoTime(expires),
    lastUsed: isoTime(lastUsed),
  }),
});
