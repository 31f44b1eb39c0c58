import { once } from 'node:events';
import { expect, it, vi } from 'vitest';
import { send } from '../../../src/server/acme/transport.ts';
import { startUpstream } from '../../support/gateway.js';
import { fakeTimeouts } from '../tls-support.js';

it.each([
  ['sends nothing', () => {}],
  ['stops within its answer', (res) => res.write('{')],
])('a request to an authority that %s ends after 20 seconds', async (_, answer) => {
  let arrive;
  const arrived = new Promise((resolve) => {
    arrive = resolve;
  });
  const { url } = await startUpstream((_req, res) => arrive(res));
  fakeTimeouts();
  const outcome = send({ directory: url }, { url, method: 'GET' }, new AbortController().signal).catch(String);
  const res = await arrived;
  const closed = once(res, 'close');
  answer(res);
  await new Promise(setImmediate);
  vi.advanceTimersByTime(20_000);
  expect(await outcome).toContain('has not answered within 20 seconds');
  await closed;
});
