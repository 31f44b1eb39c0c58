import type { TicketConfig } from '../../../config/auth-config.ts';
import { readCrypt } from './crypt.ts';
import { type BadHandOff, badHandOff, type HandOff } from './hand-off.ts';
import { FieldError, HAND_OFF_LIMITS } from './hand-off-claims.ts';

/** Verifies a percent-decoded cookie value that begins with `jwt:` or `crypt:`. Times are milliseconds. */
export async function readHandOff(
  value: string,
  { cookie, keys, formats }: Pick<TicketConfig, 'cookie' | 'keys' | 'formats'>,
  now: number,
): Promise<HandOff | BadHandOff> {
  const format = (['jwt', 'crypt'] as const).find((name) => value.startsWith(`${name}:`));
  if (format === undefined) return badHandOff('hand-off-malformed', 'the value begins with neither jwt: nor crypt:');
  if (keys.length === 0) return badHandOff('hand-off-format', 'the ticket has no keys, so it takes no hand-off');
  if (!formats.includes(format)) return badHandOff('hand-off-format', `${format} is not in the ticket's formats`);
  if (value.length > HAND_OFF_LIMITS.valueBytes) {
    return badHandOff('hand-off-malformed', `the value is longer than ${HAND_OFF_LIMITS.valueBytes} bytes`);
  }
  const text = value.slice(format.length + 1);
  try {
    return format === 'jwt'
      ? await (await import('./jwt.ts')).readJwt(text, keys, cookie, now)
      : readCrypt(text, keys, now);
  } catch (error) {
    if (error instanceof FieldError) return badHandOff('hand-off-malformed', error.message);
    throw error;
  }
}
