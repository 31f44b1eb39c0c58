import { expect, it } from 'vitest';
import { problemsOf, withRoute } from './support.js';

const auto = (address) => ({ address, tls: 'auto' });
const PRIVATE = { acme: { directory: 'https://localhost:14000/dir' } };
const warningsOf = (listen, more) => problemsOf({ listen, ...withRoute({ host: 'app.example.test' }), ...more });

it.each([
  [[auto('0.0.0.0:443')]],
  [[auto('[::]:8443'), '[::]:80']],
  [[auto('127.0.0.1:8443')], { trustedProxies: '127.0.0.1' }],
  [[auto('unix:tls.sock')], { trustedProxies: 'unix' }],
  [[auto('127.0.0.1:5001'), '127.0.0.1:5002'], PRIVATE],
  [[auto('0.0.0.0:8443')], { silence: 'unreachable-challenge' }],
])('a challenge may reach %j with %j', (listen, more) => {
  expect(warningsOf(listen, more)).toEqual([]);
});

it.each([
  [[auto('0.0.0.0:8443'), '0.0.0.0:8080'], {}, 'only port 80'],
  [[auto('127.0.0.1:443'), '[::1]:80'], {}, 'beyond loopback'],
  [[auto('0.0.0.0:80'), '0.0.0.0:443'], {}, 'port 80 without TLS'],
  [[auto('unix:tls.sock')], PRIVATE, 'cannot reach a Unix socket'],
])('no challenge reaches %j with %j', (listen, more, message) => {
  expect(warningsOf(listen, more)).toEqual([
    expect.stringMatching(`warning: listen\\[0].tls: .*${message}.*\\[unreachable-challenge]`),
  ]);
});
