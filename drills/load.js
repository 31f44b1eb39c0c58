// The clients of a drill: members who sign in, make tokens and paste, and strangers who try every door. Bounded in count and time.
import { randomUUID } from 'node:crypto';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { basic, send } from '../test/support/http.js';
import { cookieOf, FORM, postLogin } from '../test/support/tickets.js';
import { PASSWORDS } from './stack.js';

const MAX_MS = 120_000;
/** A user may have 100, and a failed attempt may have stored one. */
const MAX_TOKEN_ATTEMPTS = 90;
const ANN = { authorization: basic('ann', PASSWORDS.ann) };

export class Load {
  requests = 0;
  /** Of members. It shows that a fault was felt. */
  failed = 0;
  wronglyAdmitted = 0;
  #url;
  /** The headers of each session and token that was acknowledged. */
  #credentials = [];
  #session;
  #tokenAttempts = 0;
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
    this.#credentials.push({ cookie: this.#session }, token);
    await send(this.#url, '/_gate/logout', { method: 'POST', headers: { cookie: ended } });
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
    ];
  }

  /** From now on, it is a wrong admission if these headers get in. */
  addStranger(headers) {
    this.#strangers.push(headers);
  }

  /** For a loss of data in Redis, which ends all sessions on purpose. Call it while nobody can sign in. Tokens must last. */
  expectSessionsToEnd() {
    this.addStranger({ cookie: this.#session });
    this.#credentials = this.#credentials.filter(({ cookie }) => cookie === undefined);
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
    const enter = async (headers) => (await send(this.#url, '/staff/', { ...options(), headers })).status === 200;
    const member = (turn) => enter(turn % 2 ? ANN : this.#credentials[(turn / 2) % this.#credentials.length]);
    const stranger = async (turn) => {
      if (await enter(this.#strangers[turn % this.#strangers.length]).catch(() => false)) this.wronglyAdmitted++;
      return true;
    };
    const signIn = async () => {
      const cookie = await this.#signIn('ann', options());
      return cookie && this.#credentials.push({ cookie });
    };
    const makeToken = async () => {
      if (++this.#tokenAttempts > MAX_TOKEN_ATTEMPTS) return true;
      const token = await this.#makeToken(this.#session, options());
      return token && this.#credentials.push(token);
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

  /** How many of the sessions, tokens and pastes that were acknowledged are gone or changed. */
  async lost() {
    let lost = 0;
    for (const headers of this.#credentials) if ((await send(this.#url, '/staff/', { headers })).status !== 200) lost++;
    for (const [search, body] of this.#pastes)
      if ((await send(this.#url, `/raw${search}`, { headers: ANN })).text !== body) lost++;
    return lost;
  }

  /** Presents every session and token at a gateway, and counts those that it admits. The strangers try it too. */
  async presentAt(url) {
    let admitted = 0;
    for (const headers of [...this.#credentials])
      if ((await send(url, '/staff/', { headers })).status === 200) admitted++;
    for (const headers of this.#strangers)
      if ((await send(url, '/staff/', { headers })).status === 200) this.wronglyAdmitted++;
    return admitted;
  }

  async isServed() {
    const statuses = [
      send(this.#url, '/recent_pastes', { headers: ANN }),
      send(this.#url, '/staff/', { headers: { cookie: this.#session } }),
    ];
    return (await Promise.all(statuses)).every(({ status }) => status === 200);
  }

  async #makeToken(session, options) {
    const page = await send(this.#url, '/_gate/account', { ...options, headers: { cookie: session } });
    const csrf = cookieOf(page, 'ticketgate.csrf');
    const { text } = await send(this.#url, '/_gate/account', {
      ...options,
      method: 'POST',
      headers: { ...FORM, cookie: `${session}; ${csrf}` },
      body: `create=token&name=drill&csrf=${csrf.split('=')[1]}`,
    });
    const token = /tgt_[\w-]+/.exec(text)?.[0];
    return token && { authorization: `Bearer ${token}` };
  }

  async #signIn(username, options) {
    return cookieOf(await postLogin(this.#url, { username, password: PASSWORDS[username] }, options));
  }
}
