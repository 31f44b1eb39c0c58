import { COMMAND_LINE } from '../../accounts/events/actor.ts';
import type { LinkOptions } from '../../accounts/invitations/invitations.ts';
import type { IssuedLink } from '../../accounts/invitations/issue-link.ts';
import { parseLifetime } from '../../config/units.ts';
import { parseOrigin } from '../../config/values.ts';
import { messageOf, TicketgateError } from '../../errors.ts';
import { chooseAccount, chooseFile } from '../choose-account.ts';
import { readableTime, say, usage } from '../output.ts';
import { type DetailOptions, detailsOf, withPeople } from './change-accounts.ts';
import { checkName } from './file-edit-warnings.ts';
import { resetFactors } from './reset-factors.ts';

// The commands `users invite` and `users reset`.

const MAX_LIFETIME_MS = 90 * 86_400_000;

interface Options extends DetailOptions {
  readonly expires?: string;
  readonly url?: string;
}

function linkOptionsOf({ expires, url }: Options): LinkOptions {
  const lifetime = expires === undefined ? undefined : parseLifetime(expires);
  if ((lifetime ?? 0) > MAX_LIFETIME_MS) usage('A link may last 90 days at most.');
  try {
    return { lifetime, origin: url === undefined ? undefined : parseOrigin(url), needsOrigin: true };
  } catch (error) {
    return usage(`--url ${messageOf(error)}.`);
  }
}

/** Prints the link before it waits for the mail, because the mail server may be slow. The outbox reports a failed mail. */
async function show({ link, expires, mail }: IssuedLink): Promise<void> {
  process.stdout.write(`${link}\n`);
  say(`The link works once, until ${readableTime(expires)}.`);
  if (mail && (await mail.failure) === undefined) say(`It was mailed to ${mail.to}.`);
  else say('Give it to its owner, and to nobody else.');
}

export function invite(user: string, options: Options): Promise<void> {
  checkName(user);
  const linkOptions = linkOptionsOf(options);
  return withPeople(options, async (accounts, config) => {
    const account = { source: chooseFile(config, accounts, options.backend), user };
    await show(await accounts.invitations.invite(account, detailsOf(options), COMMAND_LINE, linkOptions));
  });
}

export function reset(typed: string, options: Options & { readonly factors?: boolean }): Promise<void> {
  const linkOptions = linkOptionsOf(options);
  if (options.factors) {
    return resetFactors(typed, options, ({ invitations }, account) =>
      invitations.reset(account, COMMAND_LINE, linkOptions).then(show, (error: unknown) => {
        if (!(error instanceof TicketgateError)) throw error;
        say(`There is no link for a new password. ${error.message}`);
      }),
    );
  }
  return withPeople(options, async (accounts, config) => {
    const account = await chooseAccount(config, accounts, typed.normalize('NFC'), options.backend);
    await show(await accounts.invitations.reset(account, COMMAND_LINE, linkOptions));
  });
}
