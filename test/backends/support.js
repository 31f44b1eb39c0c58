import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openBackend } from '../../src/backends/registry.ts';
import { PasswordVerifier } from '../../src/passwords/verifier.ts';
import { movableClock, recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';

export const REALM = 'download area';
export const hex = (algorithm, data) => createHash(algorithm).update(data).digest('hex');
export const sha1 = (password) => `{SHA}${createHash('sha1').update(password).digest('base64')}`;
export const digestLine = (user, password, algorithm = 'md5', realm = REALM) =>
  `${user}:${realm}:${hex(algorithm, `${user}:${realm}:${password}`)}`;

/** Opens a backend for the current test. `kind(user, password)` gives the kind of its verdict. */
export async function openFiles(config, options = {}) {
  const log = recordingLogger();
  const clock = movableClock();
  const verifier = new PasswordVerifier({ clock, ...options });
  onTestFinished(() => verifier.close());
  const backend = await openBackend('staff', config, { log, clock, verifier });
  onTestFinished(() => backend.close());
  return {
    ...config,
    backend,
    clock,
    verifier,
    log,
    warnings: () => log.lines.filter((line) => line.level === 'warn'),
    kind: async (user, password, realm = REALM) => (await backend.verify(user, password, realm)).kind,
    account: async (user, password) => (await backend.verify(user, password, REALM)).account,
  };
}

export function openText(type, users, { groups, ...options } = {}) {
  const dir = tempFolder({ users, groups: groups ?? '' });
  const groupFile = groups === undefined ? undefined : join(dir, 'groups');
  return openFiles({ type, file: join(dir, 'users'), groupFile }, options);
}
