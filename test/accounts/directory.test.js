import { expect, it, onTestFinished } from 'vitest';
import { describeWith } from '../support/programs.js';
import { BASE, PEOPLE, READER, startSlapd } from '../support/slapd.js';
import { ADMITTED, describeOnEachStore, MINUTE, openSite, REFUSED } from './sites.js';

const ANN = `uid=ann,${PEOPLE}`;
const person = (userPassword) => ({ objectClass: 'inetOrgPerson', uid: 'ann', cn: 'Ann', sn: 'Other', userPassword });

async function directory() {
  const slapd = await startSlapd();
  onTestFinished(slapd.close);
  return slapd;
}

describeWith(['slapd'], 'with a directory', () => {
  describeOnEachStore('an entry', (newStore) => {
    async function start(keys) {
      const slapd = await directory();
      const withBackend = (changes) => ({ backends: { b: slapd.backend({ ...READER, ...keys, ...changes }) } });
      const state = await newStore();
      const site = await openSite({ state, ...withBackend() });
      return { slapd, site, state, withBackend, ann: await site.enrol('ann', 'ann sample') };
    }

    it('that is deleted and made again is another person', async () => {
      const { slapd, site, ann } = await start();
      await slapd.remove(ANN);
      await slapd.add(ANN, person('ann sample'));
      site.clock.advance(10 * MINUTE);
      expect(await site.statuses(ann)).toEqual(REFUSED);
      expect(await site.statuses(await site.enrol('ann', 'ann sample'))).toEqual(ADMITTED);
    });

    it('is another person also to a gateway that was not running', async () => {
      const { slapd, site, state, withBackend, ann } = await start();
      await site.close();
      await slapd.remove(ANN);
      await slapd.add(ANN, person('other'));
      expect(await (await openSite({ state, dir: site.dir, ...withBackend() })).statuses(ann)).toEqual(REFUSED);
    });

    it('is another person also where an id has carried the source over to another filter', async () => {
      const { slapd, site, withBackend, ann } = await start({ id: 'corp' });
      await slapd.remove(ANN);
      await slapd.add(ANN, person('other'));
      await site.reload(withBackend({ filter: '(|(uid=$)(mail=$))' }));
      expect(await site.statuses(ann)).toEqual(REFUSED);
    });

    it('keeps its tokens when an id carries the source over to another directory', async () => {
      const { site, withBackend, ann } = await start({ id: 'corp' });
      await site.reload(withBackend({ url: (await directory()).url }));
      expect((await site.statuses(ann))[1]).toBe(200);
    });

    it('that gets a new password keeps its tokens', async () => {
      const { slapd, site, ann } = await start();
      await slapd.replace(ANN, 'userPassword', ['new']);
      site.clock.advance(10 * MINUTE);
      expect((await site.statuses(ann))[1]).toBe(200);
    });

    it('that leaves the filter and returns gets its tokens back', async () => {
      const { slapd, site, ann } = await start({ filter: '(&(uid=$)(sn=Sample))' });
      for (const [sn, status] of [
        ['Away', 401],
        ['Sample', 200],
      ]) {
        await slapd.replace(ANN, 'sn', [sn]);
        site.clock.advance(10 * MINUTE);
        expect((await site.statuses(ann))[1]).toBe(status);
      }
    });

    it.each([
      ['url', async () => ({ url: (await directory()).url })],
      ['baseDn', async () => ({ baseDn: BASE })],
      ['filter', async () => ({ filter: '(|(uid=$)(mail=$))' })],
    ])('is of another source with another %s, and of the same one when that is undone', async (_, change) => {
      const { site, withBackend, ann } = await start();
      await site.reload(withBackend(await change()));
      expect(await site.statuses(ann)).toEqual(REFUSED);
      expect(site.logged(/add an id/)).not.toEqual([]);
      await site.reload();
      expect(await site.statuses(ann)).toEqual(ADMITTED);
    });

    it('stays the same with an id, and with settings that do not decide who a name is', async () => {
      const { slapd, site, withBackend, ann } = await start();
      const changes = [
        { timeout: '9s', url: [slapd.url, 'ldap://127.0.0.1:9'] },
        { id: 'corp' },
        { id: 'corp', baseDn: BASE },
      ];
      for (const change of changes) {
        await site.reload(withBackend(change));
        expect(await site.statuses(ann), JSON.stringify(change)).toEqual(ADMITTED);
      }
    });
  });
});
