import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { run } from '../support/programs.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const DOCKER = join(ROOT, 'config/docker');
export const SECRETS = Object.fromEntries(
  ['LDAP_ADMIN_PASSWORD', 'LDAP_READER_PASSWORD', 'REDIS_PASSWORD'].map((name) => [
    name,
    randomBytes(32).toString('hex'),
  ]),
);

export const compose = (env) => run('docker-compose', ['config'], { cwd: ROOT, env });

/** `env` adds to the passwords, as lines in .env do. */
export async function services(env) {
  const { code, stdout, stderr } = await compose({ ...SECRETS, ...env });
  expect(code, stderr).toBe(0);
  return parse(stdout).services;
}
