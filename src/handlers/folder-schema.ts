import { resolve } from 'node:path';
import { z } from 'zod';
import { checkRouteFolder, isFile, isFolder } from '../config/checks/files.ts';
import { fixedFolderOf, isHostTemplate, resolveTemplate } from '../config/host-template.ts';
import type { ScriptFolder } from '../config/modules.ts';
import type { PartialConfig, RouteEntry } from '../config/partial-config.ts';
import type { Report } from '../config/report.ts';
import { fileName, listOf, text } from '../config/values.ts';

/** The configuration keys for finding a file, which `static`, `cgi` and `fastcgi` share. */
export const folderKeys = {
  root: text.optional().describe('The folder; with hostRoot, for the hosts that have none.'),
  hostRoot: listOf(text.refine(isHostTemplate, 'may hold $host, $domain, $label1 to $label9, and $$ for a dollar sign'))
    .optional()
    .describe("Folders with the request's host in their paths, such as sites/$host. The first that exists counts."),
  file: fileName.optional().describe('The one file of the folder that takes every request of the route.'),
  symlinks: z
    .union([z.boolean(), z.literal('never')], { error: 'must be true, false or never' })
    .optional()
    .describe('true follows links out of the folder, false only those that stay inside, and never none.'),
  lowerCase: z.boolean().optional().describe('Looks a path up with A to Z in lower case.'),
};

export const sharedFolder = z
  .boolean()
  .optional()
  .describe('Lets a route for a folder above this one send the files in it that are no scripts.');

export const indexFile = text.regex(
  /^\/?(?:(?!\.\.?\/)[^/\\\0]+\/)*(?!\.\.?$)[^/\\\0]+$/,
  'must be the name of a file, or a path such as /start.html',
);

type WrittenFolder = z.output<z.ZodObject<typeof folderKeys>>;

export interface Folder extends Readonly<Omit<WrittenFolder, 'root'>> {
  /**
   * The absolute path of the folder. With `hostsOnly`, it is the parent of the hosts' folders and is not served itself.
   */
  readonly root: string;
  readonly hostsOnly?: boolean;
  /** The route's own root, if `root` has been replaced by a host's folder. All hosts of a route share its limits. */
  readonly routeRoot?: string;
}

export function resolveFolder(written: WrittenFolder, baseDir: string): Folder {
  const { root, file, symlinks, lowerCase } = written;
  const hostRoot = written.hostRoot?.map((template) => resolveTemplate(baseDir, template));
  const keys = { hostRoot, file, symlinks, lowerCase };
  if (root !== undefined) return { ...keys, root: resolve(baseDir, root) };
  if (hostRoot?.[0] === undefined) throw new Error('The checks let a folder without root and hostRoot through');
  return { ...keys, root: fixedFolderOf(hostRoot[0]), hostsOnly: true };
}

export function scriptFolderOf(
  { root, hostRoot, file, sharedFolder: isShared }: WrittenFolder & { sharedFolder?: boolean | undefined },
  suffixes?: string[],
): ScriptFolder | undefined {
  return (root ?? hostRoot) === undefined ? undefined : { root, hostRoot, file, suffixes, isShared };
}

/** Checks that a route's folders exist. `key` is the handler's key in the route, such as `static`. */
export function checkFolder(
  { root, hostRoot, file }: WrittenFolder,
  key: string,
  route: RouteEntry,
  partial: PartialConfig,
  report: Report,
): void {
  const at = [...route.at, key];
  const { baseDir } = partial;
  if (hostRoot !== undefined) {
    const fixed = fixedFolderOf(resolveTemplate(baseDir, hostRoot[0] ?? ''));
    if (!isFolder(fixed)) report.error([...at, 'hostRoot'], `there is no folder "${fixed}"`);
    if (root !== undefined && !isFolder(resolve(baseDir, root)))
      report.error([...at, 'root'], `there is no folder "${resolve(baseDir, root)}"`);
  } else if (root === undefined) report.error([...at, 'root'], 'is required, unless there is a hostRoot');
  else if (file === undefined) checkRouteFolder(root, key, route, partial, report);
  else if (!isFile(resolve(baseDir, root, file)))
    report.warn('missing-folder', [...at, 'file'], `there is no file "${resolve(baseDir, root, file)}"; create it`);
}
