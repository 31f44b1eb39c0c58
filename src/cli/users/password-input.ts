import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';
import { TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { decodeText } from '../../text/decode.ts';

/** The maximum number of bytes to read from stdin. That is enough for two passwords of the maximum length in UTF-16. */
const INPUT_BYTES = 8 * LIMITS.passwordBytes;

/**
 * Prompts for a password at the terminal. It reads stdin if there is no terminal, or if `fromStdin` is set and stdin is
 * not a terminal.
 */
export async function readPassword(purpose: 'new' | 'existing', fromStdin = false): Promise<string> {
  const prompts = purpose === 'new' ? ['New password: ', 'Re-type new password: '] : ['Enter password: '];
  if (fromStdin) prompts.length = 1;
  const terminal = fromStdin && !process.stdin.isTTY ? undefined : openTerminal();
  const answers = terminal === undefined ? await readLines(prompts.length) : await ask(terminal, prompts);
  const [password = ''] = answers;
  checkPassword(password);
  if (prompts.length > 1 && answers[1] !== password) {
    const cause = answers[1]
      ? 'The two passwords differ.'
      : 'The password was not repeated; -i reads it once from stdin.';
    throw new TicketgateError('wrong-password', cause);
  }
  return password;
}

export function checkPassword(password: string): void {
  if (Buffer.byteLength(password) > LIMITS.passwordBytes) {
    throw new TicketgateError('too-long', `The password is longer than ${LIMITS.passwordBytes} bytes.`);
  }
  if (password === '') throw new TicketgateError('bad-password', 'The password is empty, and could never sign in.');
  // Node turns bytes that are not UTF-8 into U+FFFD, so different passwords would become one.
  if (/[\0\ufffd]/.test(password)) {
    throw new TicketgateError('bad-password', 'The password holds a NUL or bytes that are not UTF-8.');
  }
}

function openTerminal(): number | undefined {
  try {
    return openSync('/dev/tty', 'r+');
  } catch {
    return process.stdin.isTTY ? 0 : undefined;
  }
}

async function ask(terminal: number, prompts: readonly string[]): Promise<string[]> {
  const input = new ReadStream(terminal);
  const show = (text: string): number => writeSync(terminal || 2, text);
  // Without an output, readline edits the line but echoes nothing.
  const reader = createInterface({ input, terminal: true, historySize: 0 });
  reader.on('SIGCONT', () => reader.resume());
  reader.on('SIGINT', () => {
    input.setRawMode(false);
    show('\n');
    process.kill(process.pid, 'SIGINT');
  });
  const lines = reader[Symbol.asyncIterator]();
  const answers: string[] = [];
  for (const prompt of prompts) {
    show(prompt);
    const { done, value } = await lines.next();
    show('\n');
    if (done) break;
    answers.push(value);
  }
  reader.close();
  input.destroy();
  return answers;
}

/** Reads `count` lines from stdin. It does not wait for the end of the input, because the writer may keep the pipe open. */
async function readLines(count: number): Promise<string[]> {
  let bytes = Buffer.alloc(0);
  let lines: string[] = [];
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk]);
    lines = decodeText(bytes).text.split(/\r?\n/);
    if (lines.length > count || bytes.length > INPUT_BYTES) break;
  }
  return lines.slice(0, count).map((line) => line.replace(/\r$/, ''));
}
