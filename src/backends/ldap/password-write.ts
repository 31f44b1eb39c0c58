import { Attribute, BerWriter, Change, type Client, type Entry, ResultCodeError } from 'ldapts';
import { OutageError, TicketgateError } from '../../errors.ts';
import { t } from '../../pages/phrase.ts';
import { RefusedPasswordError } from '../../passwords/refused-password.ts';
import { PasswordPolicyControl, quoted, wordsOf } from './bind.ts';
import { rawValuesOf } from './entries.ts';
import { policyHint } from './policy-hints.ts';
import { LimitError } from './servers.ts';

/** RFC 3062. */
const PASSWORD_MODIFY = '1.3.6.1.4.1.4203.1.11.1';

/** RFC 4511 appendix A. */
const RESULT = { confidentialityRequired: 13, referral: 10, noRight: 50, busy: 51, unavailable: 52 } as const;

export const isInDomain = (entry: Entry): boolean => rawValuesOf(entry, 'objectGUID').length > 0;

interface Way {
  /** Whether the connection is bound as the entry's user, and not as the service account. */
  readonly isUser: boolean;
  readonly isDomain: boolean;
}

const notPermitted = (detail: string): RefusedPasswordError =>
  new RefusedPasswordError(
    'cannot-write',
    detail,
    t`This site has no permission to set your password in the directory. Ask whoever runs this site.`,
  );

/** One password change in a directory, which may be tried on several of its servers in turn. */
export class PasswordWrite {
  readonly #directory: string;
  readonly #password: string;
  readonly #current: string | undefined;
  #isUnanswered = false;

  constructor(directory: string, password: string, current: string | undefined) {
    this.#directory = directory;
    this.#password = password;
    this.#current = current;
  }

  /**
   * Throws if an earlier attempt got no response. That attempt may have succeeded, and the next server would then count
   * the old password as a wrong one.
   */
  assertNotLost(): void {
    if (!this.#isUnanswered) return;
    const cause = `the directory ${this.#directory} did not answer a change of password, which may have been made`;
    throw new OutageError('backend-unavailable', `${cause}; try the new password, and raise timeout if it is slow`);
  }

  withoutService(): TicketgateError {
    return notPermitted(`only a service account can set this password; give ${this.#directory} a bindDn that may`);
  }

  /** Returns the refusal, or undefined if the directory has accepted the password. Server errors are thrown. */
  async send(client: Client, dn: string, way: Way): Promise<TicketgateError | undefined> {
    const policy = new PasswordPolicyControl();
    this.#isUnanswered = true;
    try {
      if (way.isDomain) await client.modify(dn, this.#domainChanges());
      else await client.exop(PASSWORD_MODIFY, this.#request(way.isUser ? undefined : dn), policy);
      return undefined;
    } catch (error) {
      if (!(error instanceof ResultCodeError)) throw error;
      this.#isUnanswered = false;
      return this.#refusalFor(error, policy, way);
    }
  }

  /** [MS-ADTS] 3.1.1.3.1.5.1: a delete with an add is the user's change, and a replace is a reset. */
  #domainChanges(): Change[] {
    const change = (operation: Change['operation'], password: string): Change => {
      const values = [Buffer.from(`"${password}"`, 'utf16le')];
      return new Change({ operation, modification: new Attribute({ type: 'unicodePwd', values }) });
    };
    return this.#current === undefined
      ? [change('replace', this.#password)]
      : [change('delete', this.#current), change('add', this.#password)];
  }

  /** SEQUENCE { userIdentity [0], oldPasswd [1], newPasswd [2] }, each optional. */
  #request(dn: string | undefined): Buffer {
    const writer = new BerWriter();
    writer.startSequence();
    for (const [field, value] of [dn, this.#current, this.#password].entries()) {
      if (value !== undefined) writer.writeBuffer(Buffer.from(value), 0x80 + field);
    }
    writer.endSequence();
    return writer.buffer;
  }

  #refusalFor(error: ResultCodeError, policy: PasswordPolicyControl, { isUser, isDomain }: Way): TicketgateError {
    const { code } = error;
    const words = wordsOf(error);
    const answer = [`result ${code}`, quoted(words, this.#password, this.#current ?? this.#password)];
    const said = `The directory said: ${answer.filter(Boolean).join(', ')}`;
    if (code === RESULT.busy || code === RESULT.unavailable) throw new Error(`it is busy or unavailable. ${said}`);
    if (code === RESULT.referral || /shadow context|operation restricted/i.test(words))
      throw new LimitError(`it is a read-only copy; list a server that takes changes in url. ${said}`);
    if (/^00000056\b|verify old password/i.test(words))
      return new TicketgateError('wrong-password', `the directory does not take the present password. ${said}`);

    const lacksRight = code === RESULT.noRight || /^00000005\b/.test(words);
    if (lacksRight && !isUser) {
      const right = isDomain ? 'the right to reset or change passwords' : 'write access to userPassword';
      return notPermitted(`the service account may not set this password; give bindDn ${right}. ${said}`);
    }
    if (lacksRight) {
      const hint = t`The directory does not let you change your password. Ask whoever runs this site.`;
      return new RefusedPasswordError('cannot-write', `the user may not change their own password. ${said}`, hint);
    }
    const hint = policyHint(code, policy.error, words);
    if (hint) return new RefusedPasswordError('bad-password', `the directory refused the new password. ${said}`, hint);
    const needsTls = isDomain || code === RESULT.confidentialityRequired;
    const cure = needsTls ? 'it may need ldaps:// or startTls' : 'it must support the password-modify operation';
    return new TicketgateError('cannot-write', `${this.#directory} did not change the password; ${cure}. ${said}`);
  }
}
