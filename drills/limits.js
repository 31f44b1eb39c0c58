// Passes each stated limit of a request, many times at once.
import { request } from 'node:http';
import { expect } from 'vitest';
import { basic, send, sendRaw } from '../test/support/http.js';
import { FORM, PAGE } from '../test/support/tickets.js';
import { PASSWORDS } from './stack.js';

const MIB = 1024 * 1024;
const ANN = { authorization: basic('ann', PASSWORDS.ann) };
const text = (length) => 'x'.repeat(length);
const post = (length, headers) => ({
  method: 'POST',
  body: Buffer.alloc(length, 'a=b&'),
  headers: { connection: 'keep-alive', ...headers },
});

export const LIMIT_FILES = {
  'cgi/head': '#!/bin/sh\nyes "A: b"',
  'cgi/stderr': '#!/bin/sh\nhead -c 50000000 /dev/zero >&2; echo',
  'hook.mjs': 'export const onRequest = () => ({ body: Buffer.alloc(2 ** 21) });',
};

const CASES = {
  'the head': ['/', { headers: { a: text(40_000) } }, 431],
  'the URL': [`/${text(9000)}`, {}, 414],
  'a user name': ['/', { headers: { authorization: basic(text(256), 'a') } }, 400],
  'a password': ['/', { headers: { authorization: basic('ann', text(1025)) } }, 400],
  'an announced body': ['/raw', post(9 * MIB, ANN), 413],
  'a chunked body': ['/upstream/read', post(9 * MIB, { 'transfer-encoding': 'chunked' }), 413],
  'a body for a script': ['/cgi/head', post(9 * MIB, { 'transfer-encoding': 'chunked' }), 413],
  'a paste': ['/raw', post(2 * MIB, ANN), 413],
  'the login form': ['/_gate/login', post(MIB, FORM), 413],
  'a rescued form': ['/create_paste', post(5 * MIB, { ...FORM, ...PAGE, 'sec-fetch-site': 'same-origin' }), 401],
  "a rescued form's fields": [
    '/create_paste',
    post(4 * MIB, { ...FORM, ...PAGE, 'sec-fetch-site': 'same-origin' }),
    401,
  ],
  "an upstream's head": ['/upstream/huge', {}, 502],
  "a script's head": ['/cgi/head', {}, 500],
  "a script's stderr": ['/cgi/stderr', {}, 200],
  "a hook's body": ['/hook', {}, 500],
};

/** Sends a body at two bytes a second, with no pause as long as the route's timeout. */
function drip(url) {
  const upload = request(url, { method: 'POST' });
  const timer = setInterval(() => upload.write('x'), 500);
  return new Promise((resolve, reject) =>
    upload.on('response', ({ statusCode }) => resolve(statusCode)).on('error', reject),
  ).finally(() => {
    clearInterval(timer);
    upload.destroy();
  });
}

export async function passLimits({ url, gateway }) {
  for (const [name, [path, options, status]] of Object.entries(CASES)) {
    const answers = await Promise.all(
      Array.from({ length: 16 }, () =>
        send(url, path, options).then(
          (response) => response.status,
          (error) => error.code,
        ),
      ),
    );
    // A client that is still sending may see the connection close before it reads the answer.
    expect(new Set(answers.filter((answer) => answer !== 'EPIPE' && answer !== 'ECONNRESET')), name).toEqual(
      new Set([status]),
    );
  }
  const dripped = await Promise.all(Array.from({ length: 16 }, () => drip(`${url}/upstream/read`)));
  expect(new Set(dripped), 'the speed of a body').toEqual(new Set([408]));
  const rescue = async (body) => {
    const { text: page } = await send(url, '/create_paste', {
      ...post(0, { ...FORM, ...PAGE, 'sec-fetch-site': 'same-origin' }),
      body,
    });
    return page.includes('<textarea');
  };
  expect(
    [await rescue('a=b'), await rescue(`a=${text(4 * MIB)}`), await rescue('a=b&'.repeat(10_001))],
    'rescued',
  ).toEqual([true, false, false]);
  const logged = [...gateway.stderr.matchAll(/"stderr":"((?:\\u0000)*)"/g)].reduce(
    (bytes, [, nuls]) => bytes + nuls.length / 6,
    0,
  );
  expect(logged, "the scripts' stderr").toBe(16 * 4096);
  const pipelined = await sendRaw(url, 'GET /upstream/hang HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(5000));
  expect(pipelined, 'pipelined requests').toBe('');
}
