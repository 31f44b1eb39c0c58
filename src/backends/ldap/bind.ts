import { type BerReader, type Client, Control, ResultCodeError } from 'ldapts';

/** A cause and its cure, for the log. */
type Explanation = readonly [cause: string, cure: string];

/** Why a directory has refused a bind. */
export interface BindRefusal {
  readonly cause: string;
  readonly cure: string;
  readonly code: number;
  /** What the directory said, in its own codes and words. */
  readonly answer: string;
  /** False if the password may be right, and the account's state caused the refusal. */
  readonly isWrongPassword: boolean;
  /** Whether the password is right, but has expired or must be changed. */
  readonly isExpired: boolean;
  /** Whether the connection is bound despite the refusal, so that the password can be changed on it. */
  readonly isBound?: true;
  /** Whether the answer has one of Active Directory's codes. */
  readonly isFromDomain: boolean;
  /** Whether the directory applies a password policy to the entry, and therefore records when its password changes. */
  readonly hasPolicy: boolean;
}

const MAX_WORDS_LENGTH = 200;

const WRONG: Explanation = ['the password is wrong', 'correct it wherever the user has saved it, or reset it'];
const NO_ENTRY: Explanation = ['the directory has no such account', 'check the name'];
export const PASSWORD_EXPIRED: Explanation = ['the password has expired', 'set a new one in the directory'];
const MUST_CHANGE: Explanation = ['the user must change the password', 'set a new one in the directory'];
export const LOCKED: Explanation = ['the account is locked', 'unlock it in the directory, or wait until the lock ends'];
export const DISABLED: Explanation = ['the account is disabled', 'enable it in the directory'];
export const EXPIRED: Explanation = ['the account has expired', 'move or clear its accountExpires'];
const UNWILLING: Explanation = ['the directory does not let the account sign in', 'look at its state in the directory'];

/**
 * The bind results that concern the account and not the server (RFC 4511 appendix A). Servers differ in which result
 * they return for a locked account.
 */
const RESULTS = new Map<number, readonly [name: string, Explanation]>([
  [19, ['constraintViolation', UNWILLING]],
  [32, ['noSuchObject', NO_ENTRY]],
  [34, ['invalidDNSyntax', NO_ENTRY]],
  [48, ['inappropriateAuthentication', ['the account cannot sign in with a password', 'give it one in the directory']]],
  [49, ['invalidCredentials', WRONG]],
  [50, ['insufficientAccessRights', UNWILLING]],
  [53, ['unwillingToPerform', UNWILLING]],
]);

/** Windows' error numbers, which Active Directory writes in hex after "data". */
const DOMAIN_CODES = new Map<string, Explanation>([
  ['525', NO_ENTRY],
  ['52e', WRONG],
  ['52f', ['a restriction forbids this kind of sign-in', 'see whether the account is in Protected Users']],
  ['530', ['the account may not sign in at this time', 'widen its logonHours']],
  ['531', ['the account may not sign in from this computer', 'add the domain controllers to its userWorkstations']],
  ['532', PASSWORD_EXPIRED],
  ['533', DISABLED],
  ['568', ['the account is in too many groups', 'take it out of some']],
  ['569', ['the account lacks the right to sign in over the network', 'grant it on the domain controllers']],
  ['701', EXPIRED],
  ['773', MUST_CHANGE],
  ['775', LOCKED],
]);

/** The password policy errors that a bind can return, indexed by number (draft-behera-ldap-password-policy section 6.2). */
const POLICY_ERRORS: readonly (readonly [name: string, Explanation])[] = [
  ['passwordExpired', PASSWORD_EXPIRED],
  ['accountLocked', LOCKED],
  ['changeAfterReset', MUST_CHANGE],
];

/**
 * Without this control, OpenLDAP reports an expired password exactly like a wrong one. ldapts parses the server's
 * response into the same object.
 */
export class PasswordPolicyControl extends Control {
  isAnswered = false;
  error: number | undefined;
  /** Whether the password has expired, and the bind has used up one of its grace logins. */
  isGrace = false;

  constructor() {
    super('1.3.6.1.4.1.42.2.27.8.5.1');
  }

  protected override parseControl({ buffer }: BerReader): void {
    this.isAnswered = true;
    // SEQUENCE { warning [0] OPTIONAL, error [1] ENUMERATED OPTIONAL }, in which every length fits one byte.
    const start = buffer[2] === 0xa0 ? 4 + (buffer[3] ?? 0) : 2;
    this.isGrace = buffer[2] === 0xa0 && buffer[4] === 0x81;
    if (buffer[start] === 0x81) this.error = buffer[start + 2];
  }
}

/**
 * Binds, and returns the refusal, or undefined if the directory accepts the password. Server errors are thrown. With
 * `heedsPolicy`, a bind also counts as refused if the password policy allowed it only so that the password can be
 * changed.
 */
export async function tryBind(
  client: Client,
  dn: string,
  password: string,
  { heedsPolicy = false } = {},
): Promise<BindRefusal | undefined> {
  const policy = new PasswordPolicyControl();
  try {
    await client.bind(dn, password, policy);
    return heedsPolicy ? restrictionOf(policy) : undefined;
  } catch (error) {
    const result = error instanceof ResultCodeError && RESULTS.get(error.code);
    if (!result) throw error;
    const words = wordsOf(error);
    const domainCode = /\bdata ([\da-f]{1,8}), v/i.exec(words)?.[1]?.toLowerCase();
    const [policyError, ofPolicy] = POLICY_ERRORS[policy.error ?? -1] ?? [];
    const explanation = domainCode ? (DOMAIN_CODES.get(domainCode) ?? UNWILLING) : (ofPolicy ?? result[1]);
    const codes = [`result ${error.code} (${result[0]})`, domainCode && `data ${domainCode}`, policyError];
    return {
      code: error.code,
      cause: explanation[0],
      cure: explanation[1],
      answer: [...codes, quoted(words, password)].filter(Boolean).join(', '),
      isWrongPassword: explanation === WRONG,
      isExpired: explanation === PASSWORD_EXPIRED || explanation === MUST_CHANGE,
      isFromDomain: domainCode !== undefined,
      hasPolicy: policy.isAnswered,
    };
  }
}

function restrictionOf({ error, isGrace }: PasswordPolicyControl): BindRefusal | undefined {
  const [name, explanation] = isGrace ? ['a grace login', PASSWORD_EXPIRED] : (POLICY_ERRORS[error ?? -1] ?? []);
  if (explanation === undefined) return undefined;
  const [cause, cure] = explanation;
  const facts = { isWrongPassword: false, isExpired: explanation !== LOCKED, isFromDomain: false, hasPolicy: true };
  return { ...facts, isBound: true, code: 0, cause, cure, answer: `result 0 (success), ${name}` };
}

export const wordsOf = (error: ResultCodeError): string => error.message.replace(/ Code: 0x\w+$/, '');

/**
 * Quotes a server's message for the log. The message is dropped if it contains a password, because a server may echo
 * its input.
 */
export function quoted(words: string, ...passwords: readonly string[]): string {
  const printable = words.replace(/\p{Cc}+/gu, ' ').trim();
  if (printable === '' || passwords.some((password) => words.includes(password))) return '';
  return `"${[...printable].slice(0, MAX_WORDS_LENGTH).join('')}"`;
}

export const describeRefusal = ({ cause, cure, answer }: BindRefusal): string =>
  `${cause}; ${cure}. The directory said: ${answer}`;
