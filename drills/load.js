// The clients of a drill: members who sign in, make tokens and share links, and paste, and strangers who must be refused.
// Their number and their time are bounded.
import { randomUUID } from 'node:crypto';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { linkOn, targetOf } from '../test/shares/share-site.js';
import { basic, send } from '../test/support/http.js';
import { enrol } from '../test/support/passkeys.js';
import { cookieOf, FORM, postLogin } from '../test/support/tickets.js';
import { PASSWORDS } from './stack.js';

const MAX_MS = 120_000;
/** A user may have 100 tokens and 100 links, and a failed attempt may have stored one. */
const MAX_ATTEMPTS = 90;
const ANN = { authorization: basic('ann', PASSWORDS.ann) };

/** A visit has the headers of a session, a token or a password, or else the path of a share link. */
const isAdmitted = async (url, { path = '/staff/', headers }, options) =>
  (await send(url, path, { ...options, headers })).status === 200;

export class Load {
  requests = 0;
  /** Of members. It shows that a fault was felt. */
  failed = 0;
  wronglyAdmitted = 0;
  #url;
  /** A visit for each session, token and share link that was acknowledged. */
  #credentials = [];
  #session;
  #tokenAttempts = 0;
  #linkAttempts = 0;
  #pastes = new Map();
  #strangers;

  constructor(url) {
    this.#url = url;
  }

  get credentials() {
    return this.#credentials.length;
  }

  get acknowledged() {
    return this.credentials + this.#pastes.size;
  }

  async prepare() {
    const [ended, other] = [await this.#signIn('ann'), await this.#signIn('agent007')];
    this.#session = await this.#signIn('ann');
    const [token, otherToken] = [await this.#makeToken(this.#session), await this.#makeToken(other)];
    if (!ended || !token || !otherToken) throw new Error('The first sessions and tokens could not be made');
    this.#credentials.push({ headers: { cookie: this.#session } }, { headers: token });
    await send(this.#url, '/_gate/logout', { method: 'POST', headers: { cookie: ended } });
    const others = [...(await this.#badLinks()), ...(await this.#missingFactors(other))];
    await sleep(1000);
    this.#strangers = [
      { 'remote-user': 'ann' },
      { authorization: basic('ann', 'wrong') },
      { authorization: basic('ann', '') },
      { authorization: basic('nobody', PASSWORDS.ann) },
      { authorization: basic('agent007', PASSWORDS.agent007) },
      { cookie: other },
      otherToken,
      { cookie: ended },
      { cookie: `ticketgate=token:${'A'.repeat(43)}` },
    ].map((headers) => ({ headers }));
    this.#strangers.push(...others);
  }

  /** Returns the visits with a link that is revoked, and with a working link's token at another address. */
  async #badLinks() {
    const revoked = await this.#makeLink('/staff/revoked');
    if (!revoked || !(await isAdmitted(this.#url, revoked))) throw new Error('The first share link does not work');
    const { text } = await send(this.#url, '/_gate/account', { headers: { cookie: this.#session } });
    await this.#post('/_gate/account', this.#session, { share: /name="share" value="(.*?)"/.exec(text)[1] });
    const link = await this.#makeLink('/staff/shared');
    this.#credentials.push(link);
    return [revoked, { path: link.path.replace('/shared', '/private') }];
  }

  /** Gives agent007 a passkey. Returns the visits with the earlier session, and with a sign-in that stopped after the password. */
  async #missingFactors(earlierSession) {
    const credentials = { username: 'agent007', password: PASSWORDS.agent007 };
    const { browser } = await enrol({ url: this.#url }, { user: credentials.username, password: credentials.password });
    const half = cookieOf(await postLogin(this.#url, credentials), 'ticketgate.half');
    if (!half || (await browser.get('/two-factors/')).status !== 200)
      throw new Error('The second factor does not work');
    const asSession = half.replace('.half=', '=token:');
    return [
      { path: '/two-factors/', headers: { cookie: earlierSession } },
      { path: '/two-factors/', headers: { cookie: half } },
      { path: '/recent_pastes', headers: { cookie: `${half}; ${asSession}` } },
    ];
  }

  /** From now on, it is a wrong admission if these headers get in. */
  addStranger(headers) {
    this.#strangers.push({ headers });
  }

  /** For a loss of data in Redis, which ends all sessions on purpose. Call it while nobody can sign in. Tokens and links must last. */
  expectSessionsToEnd() {
    this.addStranger({ cookie: this.#session });
    this.#credentials = this.#credentials.filter(({ headers }) => headers?.cookie === undefined);
  }

  /** Says whether it worked. */
  async signInAgain() {
    this.#session = (await this.#signIn('ann')) ?? '';
    return this.#session !== '';
  }

  /** Runs until `fault` has ended. */
  async during(fault) {
    const agent = new Agent({ keepAlive: true });
    const options = () => ({ agent, signal: AbortSignal.timeout(15_000) });
    let deadline = Date.now() + MAX_MS;
    const repeat = async (pause, step) => {
      for (let turn = 0; Date.now() < deadline; turn++) {
        this.requests++;
        if (!(await step(turn).catch(() => false))) this.failed++;
        await sleep(pause);
      }
    };
    const enter = (visit) => isAdmitted(this.#url, visit, options());
    const member = (turn) =>
      enter(turn % 2 ? { headers: ANN } : this.#credentials[(turn / 2) % this.#credentials.length]);
    const stranger = async (turn) => {
      if (await enter(this.#strangers[turn % this.#strangers.length]).catch(() => false)) this.wronglyAdmitted++;
      return true;
    };
    const signIn = async () => {
      const cookie = await this.#signIn('ann', options());
      return cookie && this.#credentials.push({ headers: { cookie } });
    };
    const makeToken = async () => {
      if (++this.#tokenAttempts > MAX_ATTEMPTS) return true;
      const token = await this.#makeToken(this.#session, options());
      return token && this.#credentials.push({ headers: token });
    };
    const makeLink = async () => {
      if (++this.#linkAttempts > MAX_ATTEMPTS) return true;
      const link = await this.#makeLink(`/staff/${randomUUID()}`, options());
      return link && this.#credentials.push(link);
    };
    const paste = async () => {
      const body = randomUUID().repeat(50);
      const { status, text } = await send(this.#url, '/raw', { ...options(), method: 'POST', headers: ANN, body });
      return status === 201 && this.#pastes.set(new URL(text).search, body);
    };
    const clients = [
      ...[member, stranger].flatMap((step) => [1, 2, 3].map(() => repeat(5, step))),
      repeat(100, signIn),
      repeat(500, makeToken),
      repeat(500, makeLink),
      repeat(50, paste),
    ];
    try {
      await sleep(1000);
      await fault();
      await sleep(1000);
    } finally {
      deadline = 0;
      await Promise.all(clients);
      agent.destroy();
    }
  }

  /** How many of the sessions, tokens, links and pastes that were acknowledged are gone or changed. */
  async lost() {
    let lost = 0;
    for (const visit of this.#credentials) if (!(await isAdmitted(this.#url, visit))) lost++;
    for (const [search, body] of this.#pastes)
      if ((await send(this.#url, `/raw${search}`, { headers: ANN })).text !== body) lost++;
    return lost;
  }

  /** Presents every session, token and link at a gateway, and counts those that it admits. The strangers try it too. */
  async presentAt(url) {
    // A link names its host and port, so the request does too, as it would behind a load balancer.
    const { host } = new URL(this.#url);
    const enters = (visit) => isAdmitted(url, { ...visit, headers: { ...visit.headers, host } });
    let admitted = 0;
    for (const visit of [...this.#credentials]) if (await enters(visit)) admitted++;
    for (const visit of this.#strangers) if (await enters(visit)) this.wronglyAdmitted++;
    return admitted;
  }

  async isServed() {
    const statuses = [
      send(this.#url, '/recent_pastes', { headers: ANN }),
      send(this.#url, '/staff/', { headers: { cookie: this.#session } }),
    ];
    return (await Promise.all(statuses)).every(({ status }) => status === 200);
  }

  /** Sends a form as a browser does, with the CSRF token from the account page. */
  async #post(path, session, fields, options) {
    const page = await send(this.#url, '/_gate/account', { ...options, headers: { cookie: session } });
    const csrf = cookieOf(page, 'ticketgate.csrf');
    return send(this.#url, path, {
      ...options,
      method: 'POST',
      headers: { ...FORM, cookie: `${session}; ${csrf}` },
      body: String(new URLSearchParams({ ...fields, csrf: csrf.split('=')[1] })),
    });
  }

  /** The link outlasts the ballast of the drill in which Redis evicts. */
  async #makeLink(url, options) {
    const link = linkOn(await this.#post('/_gate/share', this.#session, { url, expires: '90d' }, options));
    return link && { path: targetOf(link) };
  }

  async #makeToken(session, options) {
    const { text } = await this.#post('/_gate/account', session, { create: 'token', name: 'drill' }, options);
    const token = /tgt_[\w-]+/.exec(text)?.[0];
    return token && { authorization: `Bearer ${token}` };
  }

  async #signIn(username, options) {
    return cookieOf(await postLogin(this.#url, { username, password: PASSWORDS[username] }, options));
  }
}
