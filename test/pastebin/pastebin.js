import { join } from 'node:path';
import request from 'supertest';
import { onTestFinished } from 'vitest';
import { startPastebin } from '#dist/pastebin/server.js';
import { movableClock, recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { as, BASIC, startGateway } from '../support/gateway.js';
import { freePort } from '../support/http.js';

export const HTML = { accept: 'text/html' };

export const newDatabasePath = () => join(tempFolder(), 'pastes.db');

export const idOf = (response) => new URL(response.headers.location, 'http://paste.test').searchParams.get('id');

export const titleIn = (page) => /<h1[^>]*>(.*)<\/h1>/.exec(page)[1];

export const listedIds = (response) => [...response.text.matchAll(/href="\/paste\?id=(\w+)"/g)].map(([, id]) => id);

/** Node sends each character of a header as one byte, and the gateway sends UTF-8. */
export const headerText = (text) => Buffer.from(text).toString('latin1');

/** Makes supertest requests as the gateway would send them for `user`, with `otherHeaders`. */
export function clientOf(url, user = 'ann', otherHeaders = {}) {
  const start = (method, path, headers) =>
    request(url)
      [method](path)
      .set({ 'remote-user': headerText(user), ...otherHeaders, ...headers });
  /** Sends the bytes as they are, whatever their Content-Type. */
  const withBody = (method) => (path, body, headers) =>
    start(method, path, headers)
      .serialize((bytes) => bytes)
      .send(Buffer.from(body));
  const post = withBody('post');
  return {
    get: (path, headers) => start('get', path, headers),
    post,
    put: withBody('put'),
    form: (path, fields, headers) => post(path, String(new URLSearchParams(fields)), headers).type('form'),
    /** Add the parts with `field` and `attach`. */
    multipart: (path, headers) => start('post', path, headers),
    upload: async (body, query = '') => idOf(await post(`/raw?${query}`, body).expect(201)),
    bytesOf: async (id) => (await start('get', `/raw?id=${id}`).responseType('blob').expect(200)).body,
  };
}

export const accountOf = (url, source, user = 'ann') => clientOf(url, user, { 'remote-source': headerText(source) });

/**
 * A pastebin behind a gateway with Basic sign-in, which it believes only by a signed assertion. `route` and `config`
 * add to the gateway's route and to its configuration. `ann` and `bob` send their requests to the gateway.
 */
export async function behindGateway({ route, config, ...options } = {}) {
  const listen = `127.0.0.1:${await freePort()}`;
  const identity = { jwks: `http://${listen}/_gate/jwks.json`, audience: 'pastebin' };
  const direct = await pastebin({ identity, ...options });
  const routes = [{ auth: BASIC, proxy: direct.url, assertion: 'pastebin', ...route }];
  const gateway = await startGateway({ listen, routes, ...config });
  const [ann, bob] = ['ann', 'bob'].map((user) => clientOf(gateway.url, user, as(user).headers));
  return { ...gateway, direct, ann, bob };
}

/** A pastebin for the current test, with clients for two users. */
export async function pastebin(options = {}) {
  const { db = newDatabasePath(), clock = movableClock() } = options;
  const log = recordingLogger();
  const listen = { host: '127.0.0.1', port: 0 };
  const running = await startPastebin({ listen, identity: { trustHeaders: true }, ...options, db, clock, log });
  onTestFinished(() => running.close());
  return { ...running, db, clock, log, ann: clientOf(running.url), bob: clientOf(running.url, 'bob') };
}
