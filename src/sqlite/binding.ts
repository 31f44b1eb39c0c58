import Database from 'better-sqlite3';
import { codeOf, messageOf, TicketgateError } from '../errors.ts';

const CURE =
  'With this Node, run "npm rebuild better-sqlite3" where ticketgate is installed, ' +
  'or with pnpm "pnpm approve-builds" and "pnpm rebuild better-sqlite3".';

/** Throws one line with the cure unless SQLite's native code loads. better-sqlite3 loads it only for a first database. */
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
  // A binding for another Node names a symbol that this one lacks, or has the wrong number or none that this one finds.
  if (
    codeOf(error) === 'ERR_DLOPEN_FAILED' &&
    /NODE_MODULE_VERSION|undefined symbol|did not self-register/.test(said)
  ) {
    return `was built for another version of Node than ${process.version}`;
  }
  return `does not load (${said.split('\n')[0]})`;
}
