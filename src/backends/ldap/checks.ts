import type { z } from 'zod';
import type { Entry, PartialConfig } from '../../config/partial-config.ts';
import type { KeyPath } from '../../config/problem.ts';
import type { Report } from '../../config/report.ts';
import { isLoopbackHost } from '../../http/hosts.ts';
import { warnOfFilter } from './filter-warnings.ts';
import type { schema } from './schema.ts';

type Directory = Entry<typeof schema>;
type Key = keyof z.output<typeof schema>;

export function checkDirectory(directory: Directory, name: string, partial: PartialConfig, report: Report): void {
  checkKeys(directory, report);
  checkEncryption(directory, report);
  if (directory.value.filter) warnOfFilter(directory.value.filter, [...directory.at, 'filter'], report);
  if (directory.written.has('userDn') && !directory.written.has('bindDn')) checkWithoutLookups(name, partial, report);
}

function checkKeys({ at, value, written }: Directory, report: Report): void {
  const has = (key: Key) => written.has(key) || report.hasFailed([...at, key]);
  const needs = (key: Key, other: Key) => {
    if (has(key) && !has(other)) report.error([...at, other], `is required with ${key}`);
  };
  if (has('activeDirectory')) {
    if (!has('bindPassword')) needs('activeDirectory', 'bindDn');
    checkPreset({ at, value }, report);
  } else {
    if (!has('filter') && !has('userDn')) report.error(at, 'needs filter and baseDn, or userDn, or activeDirectory');
    needs('filter', 'baseDn');
  }
  needs('bindDn', 'bindPassword');
  needs('bindPassword', 'bindDn');
  for (const key of ['filter', 'userAttribute', 'activeDirectory'] as const) {
    if (written.has(key) && written.has('userDn')) report.error([...at, key], 'cannot go with userDn; keep one');
  }
  if (value.groups?.nested && value.groups.member === 'memberUid') {
    report.error([...at, 'groups', 'nested'], 'memberUid lists only users, so such groups cannot be nested');
  }
}

function checkPreset({ at, value: { groups } }: Pick<Directory, 'at' | 'value'>, report: Report): void {
  const contradictions = {
    member: groups !== undefined && groups.member !== 'member',
    nested: groups?.nested === false,
    primary: groups?.primary === false,
  };
  for (const [key, contradicts] of Object.entries(contradictions)) {
    if (!contradicts) continue;
    report.error(
      [...at, 'groups', key],
      'cannot go with activeDirectory, which finds nested and primary groups itself; remove it',
    );
  }
}

function checkEncryption({ at, value }: Directory, report: Report): void {
  if (value.startTls !== false) return;
  const clear = value.url?.filter((url) => url.startsWith('ldap:')) ?? [];
  if (clear.length > 0 && value.caFile !== undefined) {
    report.error([...at, 'caFile'], 'has no effect on an ldap:// server; add startTls: true, or use ldaps://');
  } else if (clear.some((url) => !isLoopbackHost(new URL(url).hostname))) {
    report.warn(
      'directory-in-clear',
      [...at, 'url'],
      'passwords would cross the network in clear; add startTls: true, or use ldaps://',
    );
  }
}

/** Checks a directory that has userDn and no bindDn. The gateway can query it only with a user's own password. */
function checkWithoutLookups(name: string, partial: PartialConfig, report: Report): void {
  const cure = 'give it a bindDn, or a filter in place of userDn';
  const expectLast = (names: readonly string[] | undefined, at: KeyPath) => {
    if (!names?.includes(name) || names.at(-1) === name) return;
    report.error(at, `${name} cannot tell which names it holds; list it last, or ${cure}`);
  };
  for (const { at, value } of partial.authBlocks) expectLast(value.backend, [...at, 'backend']);
  for (const { at, value } of partial.tickets.values()) {
    expectLast(value.login, [...at, 'login']);
    if (!value.login?.includes(name)) continue;
    report.warn(
      'directory-without-lookups',
      [...at, 'login'],
      `${name} cannot look users up, so a removed user keeps a session until its timeout; ${cure}`,
    );
  }
}
