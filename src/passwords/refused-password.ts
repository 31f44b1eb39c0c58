import { TicketgateError } from '../errors.ts';
import type { Phrase } from '../pages/phrase.ts';

/** A source has not taken a new password. `message` is for the operator, and `hint` for the person who chose it. */
export class RefusedPasswordError extends TicketgateError {
  override readonly name: string = 'RefusedPasswordError';
  readonly hint: Phrase;

  /** With `bad-password`, another password or a later try may do. `cannot-write` is for the operator to mend. */
  constructor(code: 'bad-password' | 'cannot-write', message: string, hint: Phrase) {
    super(code, message);
    this.hint = hint;
  }
}
