import { z } from 'zod';
import { conditions } from '../config/schema/conditions.ts';
import { parseLifetime } from '../config/units.ts';
import { parsedBy } from '../config/values.ts';
import { TicketgateError } from '../errors.ts';
import type { ApiToken } from '../state/record-types.ts';

/** The end of the year 9999. */
export const NEVER = 253_402_300_799_000;
export const MAX_LABEL = 64;
export const MAX_UNCONFIRMED_DAYS = 90;
const MAX_PATH = 1024;
const DAY_MS = 86_400_000;

/** The settings of a new token, as a person has typed them. */
export interface TokenRequest {
  readonly name?: string;
  readonly path?: string;
  /** The methods, separated by commas. */
  readonly methods?: string;
  /** A duration, or `never`. */
  readonly expires?: string;
}

export function refuseTokenRequest(message: string): never {
  throw new TicketgateError('bad-token', message);
}

function read<Out>(field: string, schema: z.ZodType<Out>, value: unknown): Out {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const inner = issue?.code === 'invalid_union' ? issue.errors.flat().find(({ code }) => code === 'custom') : undefined;
  return refuseTokenRequest(`${field}: ${(inner ?? issue)?.message}.`);
}

const label = z
  .string()
  .trim()
  .max(MAX_LABEL, `may have ${MAX_LABEL} characters`)
  .regex(/^\P{Cc}*$/u, 'must not contain control characters');
const duration = z.string().transform(parsedBy(parseLifetime));
const pathText = z.string().max(MAX_PATH, `may have ${MAX_PATH} characters`);

/**
 * Validates the settings of a new token, and throws a TicketgateError `bad-token` if they are wrong. `canConfirm` says
 * whether the owner's backend can later tell that the owner was removed.
 */
export function parseTokenRequest(
  wanted: TokenRequest,
  now: number,
  canConfirm: boolean,
): Pick<ApiToken, 'label' | 'path' | 'methods' | 'expires'> {
  const { expires = 'never' } = wanted;
  const lifetime = expires.toLowerCase() === 'never' ? Number.POSITIVE_INFINITY : read('expires', duration, expires);
  if (!canConfirm && lifetime > MAX_UNCONFIRMED_DAYS * DAY_MS) {
    refuseTokenRequest(
      `expires: no backend can confirm this user later, so the token must expire within ${MAX_UNCONFIRMED_DAYS}d.`,
    );
  }
  return {
    label: read('name', label, wanted.name ?? ''),
    path: read('path', conditions.shape.path, read('path', pathText, wanted.path ?? '/')),
    methods: read(
      'methods',
      conditions.shape.methods,
      wanted.methods?.split(',').map((method) => method.trim()),
    ),
    expires: Math.min(Math.ceil(now + lifetime), NEVER),
  };
}
