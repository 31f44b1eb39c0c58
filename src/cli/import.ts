import { formatProblem } from '../config/problem.ts';
import { importLighttpd } from '../import/lighttpd/import.ts';
import { say } from './output.ts';

export function lighttpd(file: string): void {
  const { yaml, problems, resultProblems } = importLighttpd(file);
  process.stdout.write(yaml);
  const lines = [
    ...problems.map(formatProblem),
    ...resultProblems.map((problem) => `In the result: ${formatProblem(problem)}`),
  ];
  if (problems.some(({ severity }) => severity === 'error')) {
    lines.push(
      'Some requests are refused for everyone, because their rules could not be translated. Comments mark the routes.',
    );
    process.exitCode = 1;
  }
  if (resultProblems.some(({ severity }) => severity === 'error')) {
    lines.push('The result does not pass check on this machine yet.');
    process.exitCode = 1;
  }
  for (const line of lines) say(line);
}
