import { expect, it, onTestFinished } from 'vitest';
import { directory, WITH_GROUPS } from '../../backends/ldap/support.js';
import { adminSite, namesOn, pageOf, rowsOn } from '../../support/admin.js';
import { describeWith } from '../../support/programs.js';
import { startRedis } from '../../support/redis.js';
import { withPassword } from '../../support/second-factor.js';
import { READER } from '../../support/slapd.js';

describeWith(['slapd', 'redis-server'], 'the admin pages of a directory, on two nodes', () => {
  it("follow the directory's groups, and keep one of two admins who disable each other", async () => {
    const [slapd, redis] = await Promise.all([directory(), startRedis()]);
    onTestFinished(redis.close);
    const node = () =>
      adminSite({
        state: redis.url,
        backends: { corp: slapd.backend({ ...READER, ...WITH_GROUPS }) },
        ticket: { login: 'corp', admins: 'group=OPS' },
        routes: [{ auth: { ticket: 'site', require: 'group=Staff' }, respond: 200 }],
      });
    const [first, second] = [await node(), await node()];
    const ann = await withPassword(first, 'ann', 'ann sample');
    const disable = (admin, user) => admin.post(pageOf(user, 'person', 'corp'), { action: 'disable' });
    expect((await disable(ann, 'ANN')).status).toBe(409);
    expect(namesOn(await ann.get('/_gate/admin?q=AGENT007'))).toEqual(['agent007']);

    const agent = await withPassword(second, 'agent007', 'secret');
    expect([(await ann.get('/')).status, (await agent.get('/')).status]).toEqual([200, 403]);
    const decisionOn = async (user) => rowsOn(await ann.get(pageOf(user, 'reach', 'corp')))[0][1];
    expect([await decisionOn('ann'), await decisionOn('agent007')]).toEqual(['Admitted', 'Refused']);

    await Promise.all([disable(ann, 'agent007'), disable(agent, 'ann')]);
    const third = await node();
    const left = await Promise.all([ann, agent].map(async (one) => (await one.copy(third).get('/_gate/admin')).status));
    expect(left).toContain(200);
  });
});
