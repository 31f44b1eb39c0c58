import request from 'supertest';
import { expect } from 'vitest';
import { lines, openSite } from '../accounts/sites.js';
import { passwordFile } from '../support/admin.js';
import { startUpstream } from '../support/gateway.js';

export const SHARING = { ticket: 't', shares: true };
export const FILES = { users: lines('ann bob cat'), groups: 'admins: cat\nops: ann\n' };
export const USERS = { type: 'plain', file: 'users', groupFile: 'groups' };
/** For tests that change the password file. The thread that checks hashes costs more than all the rest of a test. */
export const HASHED = {
  backends: { b: { ...USERS, type: 'htpasswd' } },
  files: { users: passwordFile('ann', 'bob', 'cat') },
};

export const linkOn = ({ text }) => /id="link" data-copy>(.*?)</.exec(text)?.[1].replaceAll('&amp;', '&');
export const tokenOf = (link) => /gate_share=([\w-]+)/.exec(link)[1];
/** The path and the query, as they are written. */
export const targetOf = (link) => link.replace(/^https?:\/\/[^/]+/, '');
export const sharePath = (url) => `/_gate/share?url=${encodeURIComponent(url)}`;

/** A gateway whose admin is cat. A route with no handler of its own leads to an upstream that echoes. */
export async function shareSite({ routes = [{ auth: SHARING }], handler, files, ...keys } = {}) {
  const upstream = await startUpstream(handler);
  const hasHandler = (route) => ['proxy', 'static', 'cgi', 'respond'].some((key) => key in route);
  const complete = (list) => list.map((route) => (hasHandler(route) ? route : { ...route, proxy: upstream.url }));
  const site = await openSite({
    backends: { b: USERS },
    tickets: { t: { login: 'b', admins: 'group=admins' } },
    files: { ...FILES, ...files },
    routes: complete(routes),
    ...keys,
  });
  const cookies = new Map();

  /** `who` is a user's name, or a session's cookie. */
  async function cookieFor(who) {
    if (who.includes('=')) return who;
    if (!cookies.has(who)) cookies.set(who, await site.signIn(who));
    return cookies.get(who);
  }

  /** The token of a form is whatever its cookie says. */
  async function post(path, fields, who) {
    const csrf = 'c'.repeat(43);
    return request(site.url)
      .post(path)
      .set({ Cookie: `${await cookieFor(who)}; ticketgate.csrf=${csrf}`, Accept: 'text/html' })
      .type('form')
      .send({ csrf, ...fields });
  }

  const tryShare = (url, who = 'ann', fields = {}) => post(sharePath(url), fields, who);
  const open = (link) => request(site.url).get(targetOf(link));
  return {
    ...site,
    upstream,
    cookieFor,
    post,
    tryShare,
    open,
    page: async (path, who) => site.get(path).set({ Cookie: await cookieFor(who), Accept: 'text/html' }),
    async share(...wish) {
      const page = await tryShare(...wish);
      return (
        linkOn(page) ?? expect.unreachable(`No link was made: ${page.status} ${JSON.stringify(site.log.lines.at(-1))}`)
      );
    },
    status: async (link) => (await open(link)).status,
    setRoutes: (list) => site.reload({ routes: complete(list) }),
    lastRefusal: () => site.log.lines.findLast(({ msg }) => msg === 'refused'),
    json: async (...words) => JSON.parse((await site.commandInProcess(...words, '--json')).stdout),
  };
}
