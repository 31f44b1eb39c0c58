import { fstatSync, realpathSync, statSync } from 'node:fs';

const USUAL_NAMES = [
  [1, /^\/(?:dev\/stdout|(?:dev|proc\/self)\/fd\/1)$/],
  [2, /^\/(?:dev\/stderr|(?:dev|proc\/self)\/fd\/2)$/],
] as const;

/**
 * Returns the descriptor of stdout or stderr if the path refers to one of them. Such a path must not be opened: under
 * systemd and in a worker, the stream is a socket, which cannot be opened by name.
 */
export function standardStreamAt(path: string): 1 | 2 | undefined {
  const [fd] = USUAL_NAMES.find(([, names]) => names.test(path)) ?? USUAL_NAMES.find(([fd]) => leadsTo(path, fd)) ?? [];
  return fd;
}

/** Container images often make their log file a link to /dev/stdout. */
function leadsTo(path: string, fd: number): boolean {
  try {
    const [named, open] = [statSync(path, { bigint: true }), fstatSync(fd, { bigint: true })];
    return !named.isFile() && named.dev === open.dev && named.ino === open.ino;
  } catch {
    // The file does not exist yet, or opening it will report the problem.
    return false;
  }
}

/** The files to which this process's stdout and stderr were redirected. */
export function redirectedOutput(): string[] {
  return ['/dev/fd/1', '/dev/fd/2'].flatMap((link) => {
    try {
      return statSync(link).isFile() ? realpathSync.native(link) : [];
    } catch {
      // The system has no such links, or the file was deleted.
      return [];
    }
  });
}
