import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { startPastebin } from '#dist/pastebin/server.js';
import { movableClock, recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { send } from '../support/http.js';

export const HTML = { accept: 'text/html' };

export const newDatabasePath = () => join(tempFolder(), 'pastes.db');

export const idOf = (response) => new URL(response.headers.location, 'http://paste.test').searchParams.get('id');

export const listedIds = (response) => [...response.text.matchAll(/href="\/paste\?id=(\w+)"/g)].map(([, id]) => id);

/** Requests as the gateway would send them for `user`, with the `others` of its headers. */
export function clientOf(url, user = 'ann', others = {}) {
  const request = (method, path, body, headers) =>
    send(url, path, {
      method,
      body,
      headers: { 'remote-user': Buffer.from(user).toString('latin1'), ...others, ...headers },
    });
  const post = (path, body, headers) => request('POST', path, Buffer.from(body), headers);
  return {
    post,
    get: (path, headers) => request('GET', path, undefined, headers),
    form: (path, fields, headers) =>
      post(path, String(new URLSearchParams(fields)), {
        'content-type': 'application/x-www-form-urlencoded',
        ...headers,
      }),
    upload: async (body, query = '') => idOf(await post(`/raw?${query}`, body)),
  };
}

export const accountOf = (url, source, user = 'ann') =>
  clientOf(url, user, { 'remote-source': Buffer.from(source).toString('latin1') });

/** A pastebin for the current test, with clients for two users. */
export async function pastebin(options = {}) {
  const { db = newDatabasePath(), clock = movableClock() } = options;
  const log = recordingLogger();
  const listen = { host: '127.0.0.1', port: 0 };
  const running = await startPastebin({ listen, identity: { trustHeaders: true }, ...options, db, clock, log });
  onTestFinished(() => running.close());
  return { ...running, db, clock, log, ann: clientOf(running.url), bob: clientOf(running.url, 'bob') };
}
