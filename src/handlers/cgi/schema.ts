import { resolve } from 'node:path';
import { z } from 'zod';
import { fileName, listOf, section, text } from '../../config/values.ts';

const withoutNul = z.string().regex(/^[^\0]*$/, 'must not contain NUL');

const settings = section({
  root: text.describe('The folder.'),
  index: listOf(fileName, 0)
    .prefault(['index.cgi', 'index.sh', 'index'])
    .describe('The scripts that stand for a folder.'),
  interpreters: z
    .record(z.string(), withoutNul)
    .optional()
    .describe('The suffixes of scripts, each with its program, or with "" for one that is executable itself.'),
  env: z
    .record(z.string().regex(/^[A-Za-z_]\w*$/, 'is not the name of a variable'), withoutNul)
    .default({})
    .describe('Further environment variables.'),
  maxProcesses: z.int().min(1).max(4096).default(32).describe('How many scripts each worker runs at once.'),
});

export const schema = z.union([text.transform((root) => settings.parse({ root })), settings]);

/** Without `interpreters`, every executable runs. An empty program stands for the script itself. */
export type CgiConfig = Readonly<z.output<typeof settings>>;

export function resolveCgi(parsed: CgiConfig, { baseDir }: { readonly baseDir: string }): CgiConfig {
  const programs = Object.entries(parsed.interpreters ?? {}).map(([suffix, program]) => [
    suffix,
    program.includes('/') ? resolve(baseDir, program) : program,
  ]);
  return {
    ...parsed,
    root: resolve(baseDir, parsed.root),
    interpreters: parsed.interpreters && Object.fromEntries(programs),
  };
}
