import { TicketgateError } from '../errors.ts';
import type { Phrase } from '../pages/phrase.ts';

/**
 * A source has refused a new password. `message` is for the operator, and `hint` is for the user who chose the
 * password.
 */
export class RefusedPasswordError extends TicketgateError {
  override readonly name: string = 'RefusedPasswordError';
  readonly hint: Phrase;

  /**
   * With `bad-password`, another password or a later retry may succeed. With `cannot-write`, the operator must fix
   * something.
   */
  constructor(code: 'bad-password' | 'cannot-write', message: string, hint: Phrase) {
    super(code, message);
    this.hint = hint;
  }
}
