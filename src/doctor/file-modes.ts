import { realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Config } from '../config/config.ts';
import { isMapping } from '../config/report.ts';
import { readYaml } from '../config/yaml/read.ts';
import { type Finding, failure, ok, type Probe, warning } from '../probe.ts';
import { databaseFiles } from './sqlite.ts';

const SECRET_KEY = /(?:password|secret|token|authorization|-key)$|^keys$/i;
const PASSWORD_IN_URL = /^\w+:\/\/[^/@:]*:(.+)@/;

export function fileModeProbes({ location, secretFiles, listen, state }: Config): Probe[] {
  const keys = listen.flatMap(({ tls = [] }) => tls.map(({ keyFile }) => keyFile));
  const files = new Set([...secretFiles, ...keys, ...(state.type === 'sqlite' ? databaseFiles(state.folder) : [])]);
  return [...files].map((file) => ({
    kind: 'file',
    subject: file,
    run: () => [judgeMode(file, () => file !== location || holdsSecret(readYaml(file).value))],
  }));
}

/**
 * Judges a file's permissions. Access for the file's group is accepted, because that is how a file owned by root is
 * shared with the gateway's user.
 */
function judgeMode(file: string, isSecret: () => boolean): Finding {
  const real = realpathSync(file);
  const { mode } = statSync(real);
  const shown = `mode ${(mode & 0o777).toString(8).padStart(3, '0')}`;
  const folder = dirname(real);
  if (!othersCanEnter(folder)) return ok(`${shown}, in a folder that is closed to other users`);
  if (mode & 0o002) return failure(`${shown} lets every user change it`, 'run chmod o-rwx on it');
  // In a folder with the sticky bit, only a file's owner can remove it, so such a folder may be writable by everyone.
  if ((statSync(folder).mode & 0o1002) === 0o002)
    return failure(`every user can replace it, because ${folder} is open`, 'run chmod o-w on that folder');
  if (!(mode & 0o004)) return ok(`${shown} keeps other users out`);
  return isSecret()
    ? warning(`${shown} lets every user read it`, "run chmod o-rwx on it, and give it to the gateway's user or group")
    : ok(`${shown}, and no secret is written in it`);
}

function othersCanEnter(folder: string): boolean {
  return (statSync(folder).mode & 0o001) !== 0 && (folder === dirname(folder) || othersCanEnter(dirname(folder)));
}

/** Tells whether a configuration contains a secret as literal text, instead of a `${...}` reference to one. */
function holdsSecret(value: unknown, key = ''): boolean {
  if (Array.isArray(value)) return value.some((item) => holdsSecret(item, key));
  if (isMapping(value)) return Object.entries(value).some(([name, item]) => holdsSecret(item, name));
  if (typeof value !== 'string') return false;
  const secret = SECRET_KEY.test(key) ? value : PASSWORD_IN_URL.exec(value)?.[1];
  return secret !== undefined && !/(?<!\$)\$\{/.test(secret);
}
