import { execFileSync } from 'node:child_process';
import request from 'supertest';
import { requireProgram } from './programs.js';

/** The code that an authenticator app shows at a time, by oathtool. */
export const codeAt = (key, time = Date.now()) =>
  execFileSync(requireProgram('oathtool'), ['--totp', '-b', '-N', `@${Math.floor(time / 1000)}`, key], {
    encoding: 'utf8',
  }).trim();

export const keyOn = ({ text }) => /id="totp-key"[^>]*>(\w+)</.exec(text)?.[1];
export const recoveryCodesOn = ({ text }) =>
  [...(/id="recovery-codes".*?<\/ul>/s.exec(text)?.[0] ?? '').matchAll(/<code>(.*?)</g)].map(([, code]) => code);

const CSRF = 'c'.repeat(43);

/** A browser without a window: it keeps cookies, and follows no redirect. `site` has a `url`, and may be replaced. */
export class Visitor {
  cookies = new Map([['ticketgate.csrf', CSRF]]);

  constructor(site, cookie) {
    this.site = site;
    if (cookie) this.#keep(cookie);
  }

  /** With the same cookies as this one has now. */
  copy(site = this.site) {
    return Object.assign(new Visitor(site), { cookies: new Map(this.cookies) });
  }

  get(path) {
    return this.#send(request(this.site.url).get(path.replace(/^http:\/\/[^/]+/, '')));
  }

  post(path, fields, headers = {}) {
    const form = request(this.site.url).post(path).set(headers).type('form');
    return this.#send(form.send({ csrf: CSRF, ...fields }));
  }

  password(username = 'ann', password = `${username}-secret`, fields = {}) {
    return this.post('/_gate/login', { username, password, ...fields });
  }

  answer(code, headers) {
    return this.post('/_gate/second-factor', { code }, headers);
  }

  /** Undefined without a session. */
  async factors() {
    return (await this.get('/_gate/whoami')).body.factors;
  }

  /** Sets up an app. `next()` moves the site's clock on to a new code, and returns it. */
  async enrol() {
    const { clock = Date.now } = this.site;
    const key = keyOn(await this.get('/_gate/account/totp'));
    const first = codeAt(key, clock());
    const page = await this.post('/_gate/account/totp', { code: first });
    const next = () => {
      clock.advance(30_000);
      return codeAt(key, clock());
    };
    return { key, first, page, next, recovery: recoveryCodesOn(page) };
  }

  async #send(pending) {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const response = await pending.set({ cookie, accept: 'text/html' });
    for (const line of response.headers['set-cookie'] ?? []) this.#keep(line);
    return response;
  }

  #keep(line) {
    const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
    if (value === '') this.cookies.delete(name);
    else this.cookies.set(name, value);
  }
}

/** Someone who has given their password. */
export async function withPassword(site, ...credentials) {
  const visitor = new Visitor(site);
  await visitor.password(...credentials);
  return visitor;
}
