import { z } from 'zod';
import { idOf, newToken } from '../../accounts/secret-token.ts';
import { canConfirm } from '../../backends/registry.ts';
import type { Config } from '../../config/config.ts';
import { conditions } from '../../config/schema/conditions.ts';
import { duration } from '../../config/values.ts';
import { TicketgateError } from '../../errors.ts';
import type { RecordStore } from '../../state/records.ts';
import type { ApiToken, Owner } from '../../state/state.ts';
import { TOKEN_PREFIX } from './header.ts';

/** The end of the year 9999. */
export const NEVER = 253_402_300_799_000;
export const MAX_LABEL = 64;
export const MAX_UNCONFIRMED_DAYS = 90;
const MAX_PATH = 1024;
const MAX_TOKENS = 100;
const DAY_MS = 86_400_000;

/** As a person writes them. */
export interface TokenWishes {
  readonly name?: string;
  readonly path?: string;
  /** Joined by commas. */
  readonly methods?: string;
  /** A duration, or `never`. */
  readonly expires?: string;
}

function refuse(message: string): never {
  throw new TicketgateError('bad-token', message);
}

function read<Out>(field: string, schema: z.ZodType<Out>, value: unknown): Out {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const inner = issue?.code === 'invalid_union' ? issue.errors.flat().find(({ code }) => code === 'custom') : undefined;
  return refuse(`${field}: ${(inner ?? issue)?.message}.`);
}

const label = z
  .string()
  .trim()
  .max(MAX_LABEL, `may have ${MAX_LABEL} characters`)
  .regex(/^\P{Cc}*$/u, 'must not contain control characters');
const pathText = z.string().max(MAX_PATH, `may have ${MAX_PATH} characters`);

export const isOwnedBy = (token: ApiToken, { user, backend, ticket, provider }: Owner): boolean =>
  token.user === user &&
  token.backend === backend &&
  (backend !== undefined || (token.ticket === ticket && token.provider === provider));

/** Stores a new token's hash, and returns the token. Throws a TicketgateError `bad-token` for wishes that cannot be met. */
export async function issueToken(
  store: RecordStore<ApiToken>,
  config: Pick<Config, 'backends'>,
  owner: Owner,
  wishes: TokenWishes,
  now: number,
): Promise<string> {
  const { user, backend, groups, name, email, provider, domain } = owner;
  const isConfirmed = canConfirm(config.backends.get(backend ?? ''));
  const { expires = 'never' } = wishes;
  const lifetime = expires === 'never' ? Number.POSITIVE_INFINITY : read('expires', duration, expires);
  if (!isConfirmed && lifetime > MAX_UNCONFIRMED_DAYS * DAY_MS) {
    refuse(
      `expires: no backend can confirm this user later, so the token must expire within ${MAX_UNCONFIRMED_DAYS}d.`,
    );
  }
  const scope = {
    label: read('name', label, wishes.name ?? ''),
    path: read('path', conditions.shape.path, read('path', pathText, wishes.path ?? '/')),
    methods: read(
      'methods',
      conditions.shape.methods,
      wishes.methods?.split(',').map((method) => method.trim()),
    ),
  };
  if ((await store.list(user)).filter((token) => isOwnedBy(token, owner)).length >= MAX_TOKENS) {
    refuse(`A user may have ${MAX_TOKENS} tokens. Revoke one first.`);
  }
  const token = TOKEN_PREFIX + newToken();
  await store.add({
    user,
    backend,
    ticket: backend === undefined ? owner.ticket : undefined,
    groups,
    name,
    email,
    provider,
    domain,
    ...scope,
    id: idOf(token),
    created: now,
    expires: Math.min(Math.ceil(now + lifetime), NEVER),
  });
  return token;
}
