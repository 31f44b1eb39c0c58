import { checkEditable, editFile, readPasswordFile } from '../../backends/editing/edit-file.ts';
import { requireType } from '../../backends/editing/file-type.ts';
import { linesOfUser, removeUser, setHash } from '../../backends/editing/htpasswd-edits.ts';
import { TicketgateError } from '../../errors.ts';
import { createHash, type WritableFormat } from '../../passwords/create.ts';
import { costRangeOf } from '../../passwords/formats.ts';
import { holdsWholeHash } from '../../passwords/misplaced-hash.ts';
import { weaknessOf } from '../../passwords/weakness.ts';
import { check } from '../../passwords/worker.ts';
import { say, usage } from '../output.ts';
import { checkName, reportBackup } from './file-edit-warnings.ts';
import { checkPassword, readPassword } from './password-input.ts';

interface Flags extends Partial<Readonly<Record<'c' | 'n' | 'D' | 'v' | 'b' | 'i', boolean>>> {
  readonly C?: string;
  readonly r?: string;
  readonly format?: WritableFormat;
}

/** The exit codes of Apache's htpasswd. Any other failure counts as a problem with the file, and exits with 1. */
const EXIT_CODES: Readonly<Record<string, number>> = {
  usage: 2,
  'wrong-password': 3,
  'bad-password': 3,
  'bad-cost': 3,
  'too-long': 5,
  'illegal-name': 6,
  'unknown-user': 6,
  'not-a-password-file': 7,
};

const BCRYPT_BYTES = 72;

export async function htpasswd(operands: readonly string[], flags: Flags): Promise<void> {
  try {
    await run(operands, flags);
  } catch (error) {
    if (!(error instanceof TicketgateError)) throw error;
    say(error.message);
    process.exitCode = EXIT_CODES[error.code] ?? 1;
  }
}

async function run(operands: readonly string[], flags: Flags): Promise<void> {
  checkUsage(operands, flags);
  const [file = '', user = '', given] = flags.n ? ['', ...operands] : operands;
  checkName(user);
  const target = { file, type: 'htpasswd', create: flags.c === true } as const;
  if (flags.D) {
    const { found } = await editFile(target, (bytes) => removeUser(bytes, user));
    return say(found ? `Deleting password for user ${user}` : `User ${user} not found`);
  }

  const passwordFor = async (purpose: 'new' | 'existing'): Promise<string> => {
    if (given === undefined) return readPassword(purpose, flags.i);
    checkPassword(given);
    return given;
  };
  if (flags.v) return verify(file, user, () => passwordFor('existing'));

  const { format = 'bcrypt' } = flags;
  const cost = costOf(format, flags);
  if (!flags.n && !flags.b && !flags.i) await checkEditable(target);
  const hash = newHash(await passwordFor('new'), format, cost);
  if (flags.n) {
    // Apache prints the empty line too.
    process.stdout.write(`${user}:${hash}\n\n`);
    return;
  }
  const { found, backup } = await editFile(target, (bytes) => setHash(bytes, user, hash));
  reportBackup(backup);
  say(`${found ? 'Updating' : 'Adding'} password for user ${user}`);
}

function checkUsage(operands: readonly string[], { c, n, v, D, b, i, C, r }: Flags): void {
  const refuse = (cause: string): never => usage(`${cause} Add --help for the usage.`);
  if ([c, n, v, D].filter(Boolean).length > 1) refuse('Only one of -c, -n, -v and -D may be given.');
  if (b && i) refuse('Only one of -b and -i may be given.');
  if (![C, r].every((value) => value === undefined || /^0*[1-9]\d*$/.test(value))) {
    refuse('-C and -r take a positive whole number.');
  }
  const expected = [...(n ? [] : ['FILE']), 'USER', ...(b ? ['PASSWORD'] : [])];
  if (operands.length !== expected.length) refuse(`Expected ${expected.join(' ')} after the flags.`);
}

function costOf(format: WritableFormat, { C, r }: Flags): number {
  const range = costRangeOf(format);
  // Apache's htpasswd treats -C and -r as the same flag.
  const given = format === 'bcrypt' ? (C ?? r) : (r ?? C);
  if (range === undefined) {
    if (given !== undefined) say(`Warning: ${format} has no cost, so -C and -r are ignored.`);
    return 1;
  }
  const cost = Number(given ?? range.default);
  if (cost >= range.min && cost <= range.max) return cost;
  throw new TicketgateError('bad-cost', `For ${format}, -C or -r must be ${range.min} to ${range.max}.`);
}

function newHash(password: string, format: WritableFormat, cost: number): string {
  if (format === 'plain' && /[:\r\n]|\s$/.test(password)) {
    const message = 'With -p, a password cannot hold a colon or a line end, or end with white space. Leave out -p.';
    throw new TicketgateError('bad-password', message);
  }
  if (format === 'plain' && holdsWholeHash(password)) {
    throw new TicketgateError('bad-password', 'With -p, a password cannot be a hash. Give the password itself.');
  }
  const weakness = weaknessOf({ format, cost });
  if (weakness) say(`Warning: ${weakness}.`);
  if (format === 'bcrypt' && Buffer.byteLength(password) > BCRYPT_BYTES) {
    say(`Warning: bcrypt reads only the first ${BCRYPT_BYTES} bytes of a password.`);
  }
  return createHash(password, format, cost);
}

async function verify(file: string, user: string, getPassword: () => Promise<string>): Promise<void> {
  const text = await readPasswordFile(file);
  requireType(file, text, 'htpasswd');
  const [entry] = linesOfUser(text, user);
  if (entry === undefined) throw new TicketgateError('unknown-user', `User ${user} not found`);
  if (entry.problem !== undefined) {
    throw new TicketgateError('wrong-password', `Line ${entry.line} of ${file} admits nobody: ${entry.problem}.`);
  }
  if (!(await check({ password: await getPassword(), hash: entry.hash, effort: new Map() }))) {
    throw new TicketgateError('wrong-password', 'password verification failed');
  }
  say(`Password for user ${user} correct.`);
}
