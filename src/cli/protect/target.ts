import { resolve } from 'node:path';
import { isFile, isFolder } from '../../config/checks/files.ts';
import { upstreamReference } from '../../config/schema/upstream.ts';
import { usage } from '../output.ts';

/** What is protected: an application at a URL, or the files of a folder. Paths are absolute. */
export type Target = { readonly url: string } | { readonly folder: string };

const MAX_LENGTH = 4096;
const PORT = /^:?(\d+)$/;
const HOST_AND_PORT = /^(?:[\w-][\w.-]*|\[[\da-f:.]+\]):\d+(?:\/|$)/i;
const FORMS = 'Give a URL such as http://127.0.0.1:3000, a port, HOST:PORT, unix:PATH or a folder.';

function urlIn(written: string): string | undefined {
  const port = PORT.exec(written)?.[1];
  if (port !== undefined) return `http://127.0.0.1:${port}`;
  if (/^unix:./.test(written)) return `unix:${resolve(written.slice('unix:'.length))}`;
  if (HOST_AND_PORT.test(written)) return `http://${written}`;
  return /^\w+:\/\//.test(written) ? written : undefined;
}

/**
 * Parses the argument of `protect`. Text that looks like an address is read as one, so a folder named 3000 must be
 * written as `./3000`. The error messages never quote text that may hold a password.
 */
export function parseTarget(written: string): Target {
  if (written === '' || written.length > MAX_LENGTH) usage(`The URL must have 1 to ${MAX_LENGTH} characters. ${FORMS}`);
  const url = urlIn(written);
  if (url !== undefined) {
    const { data, error } = upstreamReference.safeParse(url);
    return data && 'url' in data ? data : usage(`The URL ${error?.issues[0]?.message}.`);
  }
  if (isFolder(written)) return { folder: resolve(written) };
  const named = /[@?]/.test(written) ? 'That' : JSON.stringify(written);
  return usage(`${named} is ${isFile(written) ? 'a file' : 'neither an address nor a folder'}. ${FORMS}`);
}

export const describeTarget = (target: Target): string => ('url' in target ? target.url : target.folder);
