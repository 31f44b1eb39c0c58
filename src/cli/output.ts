import { TicketgateError } from '../errors.ts';

/** Prints rows as JSON, or as columns under their keys. */
export function printRows(rows: readonly Record<string, unknown>[], columns: readonly string[], json?: boolean): void {
  if (json) {
    process.stdout.write(`${JSON.stringify(rows, undefined, 2)}\n`);
    return;
  }
  if (rows.length === 0) return;
  // Control characters in a stored text would be commands to the terminal.
  const cell = (value: unknown): string => String(value ?? '-').replace(/\p{Cc}/gu, '?');
  const lines = [
    columns.map((column) => column.toUpperCase()),
    ...rows.map((row) => columns.map((column) => cell(row[column]))),
  ];
  const widths = columns.map((_, at) => lines.reduce((width, line) => Math.max(width, line[at]?.length ?? 0), 0));
  const padded = lines.map((line) =>
    line
      .map((text, at) => text.padEnd(widths[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  process.stdout.write(`${padded.join('\n')}\n`);
}

/** A line for people. It goes to stderr, so that stdout holds only the result. */
export function say(message: string): void {
  process.stderr.write(`${message}\n`);
}

/** Ends a command whose flags or operands make no sense. */
export function usage(message: string): never {
  throw new TicketgateError('usage', message);
}
