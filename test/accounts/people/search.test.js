import { expect, it } from 'vitest';
import { EXTERNAL } from '../../support/tickets.js';
import { describeOnEachStore, lines, openSite, plain } from '../sites.js';
import { COMMAND_LINE, withPeople } from './support.js';

const NAMES = Array.from({ length: 95 }, (_, n) => `${n % 2 ? 'U' : 'u'}ser${String((n * 37) % 95).padStart(2, '0')}`);

it('search pages through all sources in order, and finds names, full names and addresses', async () => {
  const site = await openSite({
    files: { users: lines(NAMES.join(' ')), guests: lines('user00 zed', 'guest') },
    backends: { b: plain('users'), guests: plain('guests') },
    tickets: { t: EXTERNAL },
  });
  await site.enrolByHandOff({ user: 'pat', name: 'Pat Øster' });
  await withPeople(site, async ({ people, named }) => {
    await people.set(named('zed', 'guests'), { name: 'Zed Øster', email: 'z+1@example.test' }, COMMAND_LINE);
    const shown = (page) => page.people.map(({ user, source }) => `${user.toLowerCase()} ${source.label}`);
    const all = [];
    let after;
    do {
      const page = await people.search({ limit: 7, after });
      expect(page.total).toBe(98);
      all.push(...shown(page));
      after = page.next;
    } while (after);
    expect(all).toEqual(
      [...NAMES.map((name) => `${name.toLowerCase()} b`), 'user00 guests', 'zed guests', 'pat t'].sort(),
    );

    const found = async (text) => shown(await people.search({ text, limit: 3 }));
    expect(await found('øSTER')).toEqual(['pat t', 'zed guests']);
    expect(await found('z+1@')).toEqual(['zed guests']);
    expect(await found('SER00')).toEqual(['user00 b', 'user00 guests']);
    expect(await found('pat')).toEqual(['pat t']);
    expect([await found('.*'), await found('[\\'), await found('nobody')]).toEqual([[], [], []]);
  });
});

describeOnEachStore('the records of people', (newStore) => {
  it('are followed page by page, each in its latest version', async () => {
    const site = await openSite({ state: await newStore(), files: { users: lines('ann') } });
    await site.close();
    await withPeople(site, async ({ state: { people } }) => {
      for (let n = 0; n < 502; n++) await people.swap(`k${n}`, undefined, 'first');
      expect([await people.swap('k0', undefined, 'lost'), await people.swap('k0', 'first', 'second')]).toEqual([
        false,
        true,
      ]);
      const first = await people.changes(undefined);
      const second = await people.changes(first.position);
      expect([first, second]).toMatchObject([
        { isFromStart: true, hasMore: true },
        { isFromStart: false, hasMore: false },
      ]);
      expect([first.texts.length + second.texts.length, second.texts.at(-1)]).toEqual([502, ['k0', 'second']]);
      expect(await people.changes(second.position)).toMatchObject({ texts: [], isFromStart: false });
      expect(await people.changes({ ...second.position, change: 9999 })).toMatchObject({ isFromStart: true });
    });
  });
});
