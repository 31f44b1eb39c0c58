import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { expect, it } from 'vitest';
import { MAX_WAITING, WriteQueue } from '../../../src/accounts/events/write-queue.ts';
import { recordingLogger } from '../../support/fakes.js';
import { withPassword } from '../../support/second-factor.js';
import { lines, openSite } from '../sites.js';
import { listed, shownTo } from './support.js';

function open(write) {
  const [batches, log, counts] = [[], recordingLogger(), { lost: 0 }];
  const store = async (items) => {
    await write?.();
    batches.push(items);
  };
  return { queue: new WriteQueue({ write: store, log, counts }), batches, log, counts };
}

it('a flood is written in batches, and overruns only its own lane', async () => {
  const { queue, batches, log, counts } = open();
  for (let at = 0; at < MAX_WAITING + 7; at++) queue.add('unknown-names', at);
  queue.add('changes', 'change');
  await queue.close(10_000);
  expect([batches.length, batches[0][0], batches.flat().length]).toEqual([26, 'change', MAX_WAITING + 1]);
  expect([counts.lost, log.lines]).toMatchObject([7, [{ level: 'error', count: 7 }]]);
});

it('events are written unasked, each of them once', async () => {
  const { queue, batches } = open(() => sleep(1));
  for (const item of ['a', 'b']) queue.add('changes', item);
  await expect.poll(() => batches.flat(), { interval: 5 }).toEqual(['a', 'b']);
  queue.add('changes', 'c');
  await expect.poll(() => batches.flat(), { interval: 5 }).toEqual(['a', 'b', 'c']);
});

it('events wait for a store that is down, and are counted as lost if the process ends first', async () => {
  let isDown = true;
  const { queue, batches, log, counts } = open(() => isDown && Promise.reject(new Error('full')));
  queue.add('changes', 'a');
  await queue.flush(10_000);
  isDown = false;
  await queue.flush(10_000);
  isDown = true;
  queue.add('changes', 'b');
  await queue.close(10_000);
  expect([batches, counts.lost]).toEqual([[['a']], 1]);
  expect(log.lines.at(-1)).toMatchObject({ count: 1, detail: 'full', msg: expect.stringContaining('were lost') });
});

it('a store that never answers holds up no reader and no end', async () => {
  const { queue, counts } = open(() => new Promise(() => {}));
  queue.add('sign-ins', 'a');
  await queue.flush(1);
  await queue.close(1);
  expect(counts.lost).toBe(1);
});

it('a store that takes no events refuses no sign-in, and gets them later', async () => {
  const site = await openSite({ files: { users: lines('ann') } });
  const db = new Database(join(site.dir, 'state/state.db'));
  db.exec("CREATE TRIGGER full BEFORE INSERT ON events BEGIN SELECT RAISE(FAIL, 'disk is full'); END");
  const ann = await withPassword(site);
  expect([(await ann.get('/')).status, await shownTo(ann)]).toEqual([200, []]);
  expect(site.logged(/cannot store events/)).toMatchObject([{ detail: 'disk is full' }]);
  db.exec('DROP TRIGGER full').close();
  expect(await shownTo(ann)).toEqual(['signed-in']);
});

it('a stop just after a reload waits for the events of the old configuration', async () => {
  const site = await openSite({ files: { users: lines('ann') } });
  const db = new Database(join(site.dir, 'state/state.db'));
  db.exec("CREATE TRIGGER full BEFORE INSERT ON events BEGIN SELECT RAISE(FAIL, 'disk is full'); END");
  await withPassword(site);
  await expect.poll(() => site.logged(/cannot store events/)).toHaveLength(1);
  db.exec('BEGIN IMMEDIATE; DROP TRIGGER full');
  await site.reload();
  const closed = site.close();
  // A stop that does not wait is over by then, and has closed the store.
  await Promise.race([closed, sleep(300)]);
  db.exec('COMMIT').close();
  await closed;
  expect(await listed(site)()).toEqual(['signed-in ann password']);
});
