/** The base of every error that ticketgate raises on purpose. `message` names the cause and, where known, the cure. */
export class TicketgateError extends Error {
  override readonly name: string = 'TicketgateError';
  /** The code stays the same between releases, so that programs can rely on it. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export type OutageCode =
  'backend-unavailable' | 'state-unavailable' | 'provider-unavailable' | 'hash-queue-full' | 'factors-in-doubt';

/** A service that an access decision needs is unavailable. The client always gets 503, never 401 and never access. */
export class OutageError extends TicketgateError {
  override readonly name: string = 'OutageError';
  declare readonly code: OutageCode;

  constructor(code: OutageCode, message: string, options?: ErrorOptions) {
    super(code, message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** The stack trace of an unexpected error, for the log. */
export function stackOf(error: unknown): string {
  return (error instanceof Error && error.stack) || messageOf(error);
}

/** The HTTP status that Express's libraries put on their errors. */
export function statusOf(error: unknown): number | undefined {
  return error instanceof Error && 'status' in error ? Number(error.status) : undefined;
}
