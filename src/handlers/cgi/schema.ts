import { resolve } from 'node:path';
import { z } from 'zod';
import { listOf, section, text } from '../../config/values.ts';
import { type Folder, folderKeys, indexFile, resolveFolder, sharedFolder } from '../folder-schema.ts';

export const withoutNul = z.string().regex(/^[^\0]*$/, 'must not contain NUL');

export const variables = z
  .record(z.string().regex(/^[A-Za-z_]\w*$/, 'is not the name of a variable'), withoutNul)
  .default({})
  .describe('Further environment variables.');

const settings = section({
  ...folderKeys,
  script: text.optional().describe('In place of root, the one program that takes every request of the route.'),
  index: listOf(indexFile, 0)
    .prefault(['index.cgi', 'index.sh', 'index'])
    .describe('The scripts that stand for a folder.'),
  interpreters: z
    .record(z.string(), withoutNul)
    .optional()
    .describe('The suffixes of scripts, each with its program, or with "" for one that is executable itself.'),
  executableOnly: z.boolean().optional().describe('Gives an interpreter only files that are executable.'),
  sharedFolder,
  env: variables,
  maxProcesses: z.int().min(1).max(4096).default(32).describe('How many scripts each worker runs at once.'),
});

export const schema = z.union([text.transform((root) => settings.parse({ root })), settings]);

type Parsed = z.output<typeof settings>;
/** Without `interpreters`, any executable file may run. An empty interpreter means that the script is executed directly. */
type Common = Readonly<Omit<Parsed, 'root' | 'script'>>;
export type CgiFolder = Common & Folder & { readonly script?: undefined };
export type CgiProgram = Common & { readonly root?: undefined; readonly script: string };
export type CgiConfig = CgiFolder | CgiProgram;

export function resolveCgi({ root, script, ...rest }: Parsed, { baseDir }: { readonly baseDir: string }): CgiConfig {
  const programs = Object.entries(rest.interpreters ?? {}).map(([suffix, program]) => [
    suffix,
    program.includes('/') ? resolve(baseDir, program) : program,
  ]);
  const common = { ...rest, interpreters: rest.interpreters && Object.fromEntries(programs) };
  if (script !== undefined) return { ...common, script: resolve(baseDir, script) };
  return { ...common, ...resolveFolder({ ...rest, root }, baseDir) };
}

/**
 * The interpreter for a script of this name. It is empty if the script is executable itself, and undefined if it may
 * not run.
 */
export function interpreterOf(name: string, interpreters: Parsed['interpreters'] = { '': '' }): string | undefined {
  return Object.entries(interpreters).find(([suffix]) => name.endsWith(suffix))?.[1];
}
