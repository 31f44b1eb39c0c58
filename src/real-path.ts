import { realpathSync } from 'node:fs';

/** Resolves the symbolic links in a path. A path that cannot be resolved, such as a missing one, is returned as it is. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}
