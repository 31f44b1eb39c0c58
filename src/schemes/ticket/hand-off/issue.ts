import { TicketgateError } from '../../../errors.ts';
import { JWT_KEY_BYTES } from '../../../limits.ts';
import { writeCrypt } from './crypt.ts';
import { checkClaims, checkText, FieldError, HAND_OFF_LIMITS } from './hand-off-claims.ts';
import { writeJwt } from './jwt.ts';

export interface IssueTicketOptions {
  /** One of the ticket's `keys`. For `jwt` it has 32 bytes or more. */
  readonly key: string;
  /** Who has signed in. */
  readonly user: string;
  /** The ticket's `cookie`; `ticketgate` by default. */
  readonly cookie?: string;
  /** `jwt` by default. */
  readonly format?: 'jwt' | 'crypt';
  /** Only for `jwt`. Browsers drop a cookie of more than 4 KiB, so list only the groups that matter. */
  readonly groups?: readonly string[];
  /** The user's full name. Only for `jwt`. */
  readonly name?: string;
  /** Only for `jwt`. */
  readonly email?: string;
  /** How the user has signed in, for the ticket's `secondFactor`. Only for `jwt`. */
  readonly amr?: readonly string[];
  readonly acr?: string;
  /** For routes with `passAuthorization`; empty by default. Only for `crypt`. */
  readonly password?: string;
  /** Milliseconds since 1970; the present by default. */
  readonly now?: number;
}

/**
 * Creates the cookie value with which a login page hands a user to the gateway. The value can be used once.
 * For options that the gateway would refuse, it rejects with an error whose `code` is `bad-ticket-options`.
 */
export async function issueTicket(options: IssueTicketOptions): Promise<string> {
  try {
    return await issue(options);
  } catch (error) {
    if (!(error instanceof FieldError)) throw error;
    throw new TicketgateError('bad-ticket-options', `Cannot issue a hand-off: ${error.message}.`);
  }
}

async function issue(options: IssueTicketOptions): Promise<string> {
  if (typeof options !== 'object' || options === null) throw new FieldError('the options must be an object');
  const {
    key,
    user,
    cookie = 'ticketgate',
    format = 'jwt',
    groups,
    name,
    email,
    amr,
    acr,
    password,
    now = Date.now(),
    ...rest
  } = options;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) throw new FieldError(`there is no option ${unknown}`);
  if (typeof key !== 'string' || key === '') throw new FieldError("key must be one of the ticket's keys, as a string");
  if (!Number.isFinite(now) || now < 0) throw new FieldError('now must be milliseconds since 1970');
  const claims = checkClaims({ user, groups, name, email, password });

  if (format === 'crypt') {
    if (claims.groups.length > 0 || claims.name || claims.email) {
      throw new FieldError('crypt cannot carry groups, name or email');
    }
    if ((amr ?? acr) !== undefined) throw new FieldError('crypt cannot carry amr or acr');
    if (claims.user.includes(':')) throw new FieldError('crypt cannot carry a user name with a colon');
    return `crypt:${writeCrypt(claims, key, now)}`;
  }

  if (format !== 'jwt') throw new FieldError('format must be jwt or crypt');
  if (password !== undefined) throw new FieldError('jwt cannot carry a password');
  if (Buffer.byteLength(key) < JWT_KEY_BYTES) {
    throw new FieldError(`jwt needs a key of ${JWT_KEY_BYTES} bytes or more; "ticketgate keygen" makes one`);
  }
  if (amr !== undefined && !Array.isArray(amr)) throw new FieldError('amr must be a list of strings');
  const assurance = {
    amr: amr?.map((method, index) => checkText(`amr[${index}]`, method)),
    acr: acr === undefined ? undefined : checkText('acr', acr),
  };
  const value = `jwt:${await writeJwt({ ...claims, ...assurance }, key, checkText('cookie', cookie), now)}`;
  if (value.length > HAND_OFF_LIMITS.valueBytes) {
    throw new FieldError(`it would be longer than ${HAND_OFF_LIMITS.valueBytes} bytes; list fewer groups`);
  }
  return value;
}
