import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, it, TestRunner } from 'vitest';
import { adviceFor, noteFor } from './skipped-tests.js';

/** The Debian package of each program whose name differs from it. */
const PACKAGES = {
  htpasswd: 'apache2-utils',
  htdigest: 'apache2-utils',
  'samba-tool': 'samba-ad-dc samba-ad-provision samba-dsdb-modules samba-vfs-modules winbind',
  samba: 'samba-ad-dc',
  slapadd: 'slapd',
  ldapsearch: 'ldap-utils',
  ldapwhoami: 'ldap-utils',
  'redis-cli': 'redis-tools',
  setsid: 'util-linux',
  unshare: 'util-linux',
  lighttpd: 'lighttpd lighttpd-mod-deflate lighttpd-mod-openssl',
  'pebble-challtestsrv': 'pebble',
  php: 'php-cli',
  uwsgi: 'uwsgi-core',
  pcre2test: 'pcre2-utils',
  h2load: 'nghttp2-client',
  nghttp: 'nghttp2-client',
  'systemd-analyze': 'systemd',
  'systemd-notify': 'systemd',
  'fail2ban-regex': 'fail2ban',
};

/** Every Unix has these, so they are found whatever the PATH is. */
const BASIC_PROGRAMS = ['chmod', 'cp', 'grep', 'ln', 'mkfifo', 'sh'];

/** The folders of a PATH. Servers lie in the `sbin` beside a `bin`, which Debian puts on root's PATH alone. */
export function programFolders(path = process.env.PATH ?? '') {
  const folders = path.split(delimiter).filter(Boolean);
  return [...folders, ...folders.map((folder) => folder.replace(/\/bin$/, '/sbin'))].filter(existsSync);
}

export function findProgram(name, path = undefined) {
  const folders = [...programFolders(path), ...(BASIC_PROGRAMS.includes(name) ? ['/usr/bin', '/bin'] : [])];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/**
 * Ends the current test because the machine lacks something: Debian packages, or what skipped-tests.js explains.
 * The test is skipped, and named at the end of the run. With CI=true, and outside a test, this is a failure.
 */
export function skipForLackOf(needs) {
  const test = TestRunner.getCurrentTest();
  if (test && process.env.CI !== 'true') test.context.skip(noteFor(needs));
  throw new Error(`This test ${noteFor(needs)}. ${adviceFor(needs).join(' ')}`);
}

/** The path of a program that the current test needs. A `beforeAll` cannot be skipped, so its suite uses `describeWith`. */
export function requireProgram(name, path = undefined) {
  if (name.includes('/')) return name;
  return findProgram(name, path) ?? findProgram(name) ?? skipForLackOf([PACKAGES[name] ?? name]);
}

/** A suite that `skipForLackOf` ends as a whole, unless `needs` is empty. */
export function describeUnlessMissing(needs, title, body) {
  return needs.length === 0 ? describe(title, body) : it(title, () => skipForLackOf(needs));
}

export const missingPackages = (programs) =>
  programs.filter((name) => !findProgram(name)).map((name) => PACKAGES[name] ?? name);

/** A suite that needs system programs, named as on the PATH. */
export const describeWith = (programs, title, body) => describeUnlessMissing(missingPackages(programs), title, body);

/** Runs a program to its end, without a shell. Resolves to `{ code, stdout, stderr }` whatever the exit code. */
export async function run(program, args, { input, env, ...options } = {}) {
  // Tests speak to loopback alone, whatever proxy the machine is set up with.
  const environment = { ...process.env, no_proxy: '*', NO_PROXY: '*', ...env };
  const path = requireProgram(program, environment.PATH);
  return new Promise((resolve) => {
    const child = execFile(
      path,
      args,
      { timeout: 50_000, maxBuffer: 64 * 1024 * 1024, env: environment, ...options },
      (error, stdout, stderr) => resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}
