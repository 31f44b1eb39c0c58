import { vi } from 'vitest';
import { program } from '../../src/cli/commands.ts';
import { TicketgateError } from '../../src/errors.ts';

for (const command of [program, ...program.commands.flatMap((command) => [command, ...command.commands])])
  command.exitOverride();

/** Commands take turns, because they share the streams and the exit code of this process. */
let previous = Promise.resolve();

/**
 * Gives what `ticketgate()` of cli.js gives, without the half second that a new process takes. It suits `tokens`,
 * `sessions`, `ticket`, `explain`, `import` and help, with absolute paths. Log lines are not part of `stderr`.
 */
export function commandInProcess(args) {
  if (args[0] === 'check' && !args.includes('--help'))
    throw new Error('check ends its process; run it with ticketgate()');
  return outputOf(() => program.parseAsync(args, { from: 'user' }));
}

/** The same for a command's own function. */
export function outputOf(action) {
  const result = previous.then(() => capture(action));
  previous = result.catch(() => {});
  return result;
}

async function capture(action) {
  const output = { stdout: '', stderr: '' };
  const spies = Object.keys(output).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      output[name] += text;
      return true;
    }),
  );
  try {
    await action();
    return { code: process.exitCode ?? 0, ...output };
  } catch (error) {
    if (error instanceof TicketgateError) return { ...output, code: 1, stderr: `${output.stderr}${error.message}\n` };
    if (error.code?.startsWith('commander.')) return { code: error.exitCode, ...output };
    throw error;
  } finally {
    process.exitCode = undefined;
    for (const spy of spies) spy.mockRestore();
  }
}
