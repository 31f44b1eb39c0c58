import { rmSync } from 'node:fs';
import { join } from 'node:path';
import Redis from 'ioredis';
import { expect, it } from 'vitest';
import { loadConfig } from '../../src/gateway/load-config.ts';
import { describeOnEachStore, lines, openSite } from '../accounts/sites.js';
import { withPassword } from '../support/second-factor.js';
import { linesOf } from './support.js';

async function empty(state) {
  if (!state.startsWith('redis:')) {
    for (const suffix of ['', '-wal', '-shm']) rmSync(join(state, `state.db${suffix}`), { force: true });
    return;
  }
  const client = new Redis(state);
  await client.flushall();
  client.disconnect();
}

describeOnEachStore('doctor', (newStore) => {
  it('reports lost factors before and after a gateway has noticed, until the loss is accepted', async () => {
    const state = await newStore();
    const first = await openSite({ state, files: { users: lines('ann') } });
    const report = () => linesOf('factors', loadConfig(join(first.dir, 'gate.json')).config);
    await (await withPassword(first)).enrol();
    expect(await report()).toEqual([]);
    await first.close();
    await empty(state);
    const lost = [expect.stringMatching(/^failure: the store has lost second factors.*reopen-enrolment/)];
    expect(await report()).toEqual(lost);
    const site = await openSite({ state, dir: first.dir });
    await expect.poll(() => site.logged(/has lost second factors/)).toHaveLength(1);
    expect(await report()).toEqual(lost);
    await site.commandInProcess('users', 'reopen-enrolment');
    expect(await report()).toEqual([]);
  });
});
