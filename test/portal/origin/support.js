import { join } from 'node:path';
import request from 'supertest';
import { passwordFile, STAFF } from '../../support/admin.js';
import { tempFolder } from '../../support/files.js';
import { startGateway, startUpstream } from '../../support/gateway.js';
import { keepAliveAgent } from '../../support/http.js';

export const ORIGIN = 'https://auth.gate.test';
export const WIKI = 'https://wiki.one.test';
export const SHOP = 'https://shop.two.test';
export const AUTH = { ticket: 'site' };

const ROUTES = [
  { host: ['wiki.one.test', 'shop.two.test'], path: '/careful', auth: { ...AUTH, secondFactor: true } },
  { host: ['wiki.one.test', 'shop.two.test'], auth: AUTH },
];

const PLAIN_STAFF = { type: 'plain', file: 'staff', groupFile: 'staff-groups' };

/**
 * A gateway behind a proxy that ends TLS. Its admin is ann. `another()` starts a second one on the same store. Only a
 * `writable` site has hashed passwords, because their thread costs more than all the rest of a test.
 */
export async function originSite({ ticket = {}, routes = ROUTES, tickets, handler, writable, ...more } = {}) {
  const upstream = await startUpstream(handler);
  const way = ticket.oidc || ticket.authUrl ? {} : { login: 'staff', admins: 'group=admins' };
  const config = {
    trustedProxies: '127.0.0.1',
    backends: { staff: writable ? STAFF : PLAIN_STAFF },
    tickets: { site: { ...way, origin: ORIGIN, ...ticket }, ...tickets },
    routes: routes.map((route) => ({ proxy: upstream.url, ...route })),
    ...more,
  };
  const staff = writable ? passwordFile('ann', 'bob') : 'ann:ann-secret\nbob:bob-secret\n';
  const files = { staff, 'staff-groups': 'admins: ann\n' };
  const dir = tempFolder({ ...files, 'gate.json': JSON.stringify(config) });
  const site = await startGateway(config, { dir });
  const another = () => startGateway(config, { dir, clock: site.clock });
  return { ...site, upstream, another, agent: keepAliveAgent(), file: join(dir, 'gate.json') };
}

/** Keeps cookies by host, as a browser does. Every name leads to `site`, and an address on loopback to itself. */
export class Browser {
  cookies = [];
  /** The addresses that it has asked for. */
  trail = [];
  /** Says which cookies it does not keep. */
  refuses = () => false;

  constructor(site) {
    this.site = site;
  }

  /** With the same cookies as this one has now. */
  copy(site = this.site) {
    return Object.assign(new Browser(site), { cookies: [...this.cookies] });
  }

  cookieFor(address) {
    const { hostname, pathname } = new URL(address);
    return this.cookies
      .filter(({ host, domain }) => (domain ? `.${hostname}`.endsWith(`.${domain}`) : host === hostname))
      .filter(({ path }) => pathname.startsWith(path))
      .map(({ name, value }) => `${name}=${value}`)
      .join('; ');
  }

  /** One request. With `form` it is a post. */
  async step(address, { form, headers } = {}) {
    const url = new URL(address);
    this.trail.push(url.href);
    const server = request(url.hostname === '127.0.0.1' ? url.origin : this.site.url);
    const path = url.pathname + url.search;
    const pending = form ? server.post(path).type('form').set({ origin: url.origin }).send(form) : server.get(path);
    const response = await pending.agent(this.site.agent).set({
      host: url.host,
      'x-forwarded-proto': url.protocol.slice(0, -1),
      accept: 'text/html',
      cookie: this.cookieFor(url),
      ...headers,
    });
    for (const line of response.headers['set-cookie'] ?? []) this.keep(line, url.hostname);
    const { location } = response.headers;
    return Object.assign(response, { address: url.href, next: location && new URL(location, url).href });
  }

  /** Follows redirects, as far as a browser would, or up to an address that matches `until`. */
  async open(address, { until, ...options } = {}) {
    let response = await this.step(address, options);
    for (let hops = 0; response.next && !until?.test(response.next); hops++) {
      if (hops === 20) throw new Error(`Too many redirects, at ${response.next}`);
      response = await this.step(response.next);
    }
    return response;
  }

  /** Posts a form of a page. */
  submit(page, fields, options) {
    const csrf = /name="csrf" value="(.*?)"/.exec(page.text)?.[1];
    return this.open(page.address, { form: { csrf, ...fields }, ...options });
  }

  async signIn(address, username = 'ann', { fields, ...options } = {}) {
    return this.submit(await this.open(address), { username, password: `${username}-secret`, ...fields }, options);
  }

  /** The address with a code that a browser which is signed in at the origin is sent to. */
  async codeFor(address) {
    return (await this.open(address, { until: /\/_gate\/arrive/ })).next;
  }

  /** Whom each host takes this browser for, with no redirect. */
  users(...hosts) {
    return Promise.all(hosts.map(async (host) => (await this.step(`${host}/_gate/whoami`)).body.user));
  }

  keep(line, host) {
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
    const [domain, path] = ['Domain', 'Path'].map((key) => new RegExp(`; ${key}=([^;]*)`).exec(line)?.[1]);
    if (this.refuses({ name, host })) return;
    this.cookies = this.cookies.filter((old) => old.name !== name || (old.domain ?? old.host) !== (domain ?? host));
    if (value !== '') this.cookies.push({ name, value, host, domain, path, line });
  }
}

/** Someone who has signed in on the way to the wiki, and has then opened the shop. */
export async function onBothHosts(site, user, options) {
  const browser = new Browser(site);
  await browser.signIn(WIKI, user, options);
  await browser.open(SHOP);
  return browser;
}

export const userAt = (response) => response.body.headers?.['remote-user'];
