// What a run has learnt, as files of JSON lines to which several processes append. A later run goes on from them.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const append = (folder, name, entry) =>
  appendFileSync(join(folder, `${name}.jsonl`), `${JSON.stringify(entry)}\n`);

export function read(folder, name) {
  const file = join(folder, `${name}.jsonl`);
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [];
  return lines.map((line) => JSON.parse(line));
}

/** The last verdict on each mutant. */
export const verdicts = (folder) => new Map(read(folder, 'verdicts').map((verdict) => [verdict.id, verdict]));
