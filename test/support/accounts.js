import { withAccounts } from '../../src/cli/open-accounts.ts';

/** Stores a token as the command would, but for any owner: `{ user, backend }`, or a ticket's name with claims. */
export const issueToken = (config, { backend, ticket, ...claims }, wishes = {}) =>
  withAccounts(config, backend, async ({ sources, tokens }) => {
    const [source] = sources.named(backend ? `backends.${backend}` : `tickets.${ticket}`);
    return tokens.issue({ source, claims, account: await source.backend?.lookup(claims.user, source.realm) }, wishes);
  });
