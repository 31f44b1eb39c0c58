import { probesOf } from '../doctor/probes.ts';
import { type Line, runProbes } from '../doctor/run-probes.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { limitHeapGrowthFor } from './heap-growth.ts';
import { printRows, say } from './output.ts';

export async function doctor({ config: file, json }: { config: string; json?: boolean }): Promise<void> {
  limitHeapGrowthFor(file);
  const lines = await runProbes(await probesOf(loadConfig(file).config, Date.now));
  if (json) printRows(lines, [], true);
  else process.stdout.write(lines.map((line) => `${format(line)}\n`).join(''));
  const count = (wanted: Line['status']): number => lines.filter(({ status }) => status === wanted).length;
  say(`Passed: ${count('ok')}. Warnings: ${count('warning')}. Failures: ${count('failure')}.`);
  if (count('failure') > 0) process.exitCode = 1;
}

/**
 * Formats one line of the report. Control characters are replaced, because a server could use them to control the terminal.
 */
function format({ status, kind, subject, message, cure }: Line): string {
  return `${status.padEnd(7)}  ${kind} ${subject}: ${message}${cure ? `; ${cure}` : ''}`.replace(/\p{Cc}+/gu, ' ');
}
