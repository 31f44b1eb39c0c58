import type { RedisConfig } from '../../config/config.ts';
import { messageOf, OutageError, TicketgateError } from '../../errors.ts';

/**
 * Matches the errors that a retry cannot fix. Redis starts an error with a code word, and so do the prelude and
 * `checkFitness`.
 */
const LASTING = /\b(?:SCHEMA|UNFIT|WRONGPASS|NOAUTH|NOPERM)\b|DB index|certificate/;
/** Matches a missing ACL permission. Inside a script, Redis reports it without NOPERM, in words that depend on its version. */
export const MISSING_RIGHT = /^(?:ERR )?(?:NOPERM|The user executing the script|ACL failure in script)\b/;
export const REFUSES_WRITES = /\b(?:NOREPLICAS|MISCONF|READONLY)\b/;

export const rightsFor = ({ prefix }: RedisConfig): string =>
  `~${prefix}* +@read +@write +@scripting -@dangerous +info +select`;

/** The text of an error from Redis, without the parts that must not be logged. */
export const textOf = (error: unknown): string =>
  messageOf(error)
    // Redis echoes the arguments of an unknown command. If that command is AUTH, they include the password.
    .replace(/, with args beginning with.*/s, '')
    // The script's id is dropped, so that one cause always gives the same message.
    .replace(/ script: \w+, on @user_script.*/s, '');

/**
 * Returns an OutageError, or a plain TicketgateError if the operator must act. The error has no `cause`, because
 * ioredis's errors include the command's arguments, which may be secret.
 */
export function failureOf(error: unknown, config: RedisConfig): TicketgateError {
  const said = textOf(error);
  const message = `Cannot use Redis at ${new URL(config.url).host}: ${explained(said, config)}`;
  return LASTING.test(said) || MISSING_RIGHT.test(said)
    ? new TicketgateError('cannot-open-store', message)
    : new OutageError('state-unavailable', message);
}

function explained(said: string, config: RedisConfig): string {
  if (MISSING_RIGHT.test(said)) {
    return `its user lacks a right (${said}). With state.prefix "${config.prefix}", the user needs ${rightsFor(config)}`;
  }
  if (REFUSES_WRITES.test(said)) return `it refuses writes, so it may not know of a revocation: ${said}`;
  return said.replace(/^(?:SCHEMA|UNFIT) /, '');
}

/** Whether Redis refused one command, as when it is full, and can still serve others. */
export function leavesConnectionUsable(error: unknown): boolean {
  if (!(error instanceof Error && error.name === 'ReplyError')) return false;
  return !REFUSES_WRITES.test(error.message) && !/\bSCHEMA\b/.test(error.message);
}
