import { TicketgateError } from '../errors.ts';

/** Prints rows as JSON, or as a table with the column names as its heading. */
export function printRows(rows: readonly Record<string, unknown>[], columns: readonly string[], json?: boolean): void {
  if (json) {
    process.stdout.write(`${JSON.stringify(rows, undefined, 2)}\n`);
    return;
  }
  if (rows.length === 0) return;
  const lines = [
    columns.map((column) => column.toUpperCase()),
    ...rows.map((row) => columns.map((column) => row[column])),
  ];
  process.stdout.write(columnsFor(lines)(lines));
}

type Lines = readonly (readonly unknown[])[];

/** Replaces control characters, with which a stored text could control the terminal or reverse the rest of the line. */
const cell = (value: unknown): string => String(value ?? '-').replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, '?');

/** Returns a function that formats lines as a table. The widths of the columns are measured on `sample`. */
export function columnsFor(sample: Lines): (lines: Lines) => string {
  const widths = sample[0]?.map((_, at) => sample.reduce((width, line) => Math.max(width, cell(line[at]).length), 0));
  const padded = (line: Lines[number]): string =>
    line.map((value, at) => cell(value).padEnd(widths?.[at] ?? 0)).join('  ');
  return (lines) => lines.map((line) => `${padded(line).trimEnd()}\n`).join('');
}

export const readableTime = (time: number): string =>
  `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;

/** Formats a time for a table or for JSON in ISO 8601. A missing time becomes null. */
export const isoTime = (time: number | undefined): string | null =>
  time === undefined ? null : new Date(time).toISOString();

/** Prints a message for the operator. It goes to stderr, so that stdout holds only the result. */
export function say(message: string): void {
  process.stderr.write(`${message}\n`);
}

/** Fails the command with a usage error. */
export function usage(message: string): never {
  throw new TicketgateError('usage', message);
}
