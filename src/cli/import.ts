import { formatProblem } from '../config/problem.ts';
import { importLighttpd } from '../import/lighttpd/import.ts';
import { say } from './output.ts';

export function lighttpd(file: string): void {
  const { yaml, problems, remarks } = importLighttpd(file);
  process.stdout.write(yaml);
  const lines = [...problems.map(formatProblem), ...remarks.map((remark) => `In the result: ${formatProblem(remark)}`)];
  if (problems.some(({ severity }) => severity === 'error')) {
    lines.push(
      'Some requests are refused for everyone, because their rules could not be translated. Comments mark the routes.',
    );
    process.exitCode = 1;
  }
  if (remarks.some(({ severity }) => severity === 'error')) {
    lines.push('The result does not pass check on this machine yet.');
    process.exitCode = 1;
  }
  for (const line of lines) say(line);
}
