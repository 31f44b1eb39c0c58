import { expect } from 'vitest';
import { Visitor } from '../../support/second-factor.js';
import { lines, openSite } from '../sites.js';

export const ORIGIN = 'https://app.example.test';
export const STRONG = 'tulip anvil mosaic quartz';
export const OTHER_STRONG = 'walrus pepper gondola sixty';
export const BACKEND = { type: 'htpasswd', file: 'users', groupFile: 'groups', writable: true };
export const htpasswd = (names) => lines(names).replaceAll(':', ':{PLAIN}');
export const FILES = { users: htpasswd('ann bob'), groups: 'ops: ann\n' };

export const pathOf = (link) => link.replace(/^https?:\/\/[^/]+/, '');

/** A gateway whose links can work. ann and bob have passwords, and no addresses. */
export async function linkSite(keys = {}) {
  const tickets = { t: { login: 'b', origin: ORIGIN } };
  const site = await openSite({ files: FILES, backends: { b: BACKEND }, tickets, ...keys });
  const users = (...words) => site.commandInProcess('users', ...words);
  async function must(...words) {
    const { code, stdout, stderr } = await users(...words);
    expect(code, stderr).toBe(0);
    return stdout.trim();
  }
  return {
    ...site,
    users,
    must,
    open: async (link) => (await new Visitor(site).get(pathOf(link))).status,
    use: (link, password = STRONG, visitor = new Visitor(site)) =>
      visitor.post(pathOf(link), { password, confirm: password }),
    forgot: (username, headers, fields) => new Visitor(site).post('/_gate/forgot', { username, ...fields }, headers),
  };
}
