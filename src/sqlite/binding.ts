import Database from 'better-sqlite3';
import { codeOf, messageOf, TicketgateError } from '../errors.ts';

const CURE =
  'With this Node, run "npm rebuild better-sqlite3" where ticketgate is installed, ' +
  'or with pnpm "pnpm approve-builds" and "pnpm rebuild better-sqlite3".';

/**
 * Throws a one-line error that names the fix if SQLite's native code does not load. It opens a database in memory,
 * because better-sqlite3 loads that code only when the first database is opened.
 */
export function assertBinding(): void {
  try {
    new Database(':memory:').close();
  } catch (cause) {
    const message = `Cannot load SQLite: the native part of better-sqlite3 ${faultOf(cause)}. ${CURE}`;
    throw new TicketgateError('cannot-open-store', message, { cause });
  }
}

function faultOf(error: unknown): string {
  const said = messageOf(error);
  if (said.startsWith('Could not locate the bindings file')) return 'was not built when it was installed';
  // A binding that was built for another Node version fails in one of three ways: it has the wrong ABI number, it needs a
  // missing symbol, or it does not register itself.
  if (
    codeOf(error) === 'ERR_DLOPEN_FAILED' &&
    /NODE_MODULE_VERSION|undefined symbol|did not self-register/.test(said)
  ) {
    return `was built for another version of Node than ${process.version}`;
  }
  return `does not load (${said.split('\n')[0]})`;
}
