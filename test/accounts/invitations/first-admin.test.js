import { appendFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { withAccounts } from '../../../src/cli/open-accounts.ts';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { alertOn } from '../../support/admin.js';
import { tempFolder } from '../../support/files.js';
import { startGateway } from '../../support/gateway.js';
import { startRedis } from '../../support/redis.js';
import { Visitor } from '../../support/second-factor.js';
import { BACKEND, OTHER_STRONG, STRONG } from './support.js';

const NOBODY = '# Nobody yet\n';
const SITE = {
  backends: { b: BACKEND },
  tickets: { t: { login: 'b', admins: 'group=admins' } },
  routes: [{ host: '127.0.0.1', auth: { ticket: 't' }, respond: 200 }],
};

async function emptySite(keys = {}, dir = tempFolder({ users: NOBODY, groups: NOBODY })) {
  const site = await startGateway({ ...SITE, ...keys }, { dir });
  const { config } = parseConfig({ ...SITE, ...keys }, { baseDir: dir });
  const asCommand = (use) => withAccounts(config, undefined, async (accounts) => use(accounts));
  return {
    ...site,
    asCommand,
    read: (name) => readFileSync(join(dir, name), 'utf8').replace(NOBODY, ''),
    print: () => asCommand(async ({ firstAdmin }) => (await firstAdmin.issue(firstAdmin.vacancy(), undefined)).link),
    open: async (link) => (await new Visitor(site).get(link)).status,
    use: (link, username, password = STRONG, visitor = new Visitor(site)) =>
      visitor.post(link, { username, password, confirm: password }),
  };
}

describe('the link for the first admin', () => {
  it('outlasts a look and every refused form, then makes an admin who is signed in, once', async () => {
    const site = await emptySite();
    const link = await site.print();
    expect((await new Visitor(site).get(link)).text).toMatch(/name="username".*name="password".*name="confirm"/s);
    for (const name of ['', 'a:b', '#ann', 'a\nb', 'a\u200bb', 'x'.repeat(2000)]) {
      const refused = await site.use(link, name);
      expect([refused.status, alertOn(refused)], name).toEqual([400, expect.stringContaining('user name')]);
    }
    const weak = await site.use(link, '<ann>', 'password');
    expect([weak.status, weak.text]).toEqual([400, expect.stringContaining('value="&lt;ann&gt;"')]);
    const fields = { username: 'ann', password: STRONG, confirm: STRONG };
    expect((await new Visitor(site).post(link, { ...fields, confirm: OTHER_STRONG })).status).toBe(400);
    expect((await new Visitor(site).post(link, { ...fields, csrf: 'wrong' })).status).toBe(403);
    expect(site.read('users') + site.read('groups')).toBe('');

    const ann = new Visitor(site);
    expect((await site.use(link, ' Ann Lee ', STRONG, ann)).status).toBe(303);
    expect((await ann.get('/_gate/whoami')).body).toMatchObject({ user: 'Ann Lee', groups: ['admins'] });
    expect((await ann.get('/_gate/admin')).status).toBe(200);
    expect([await site.open(link), (await site.use(link, 'bob')).status]).toEqual([410, 410]);

    await site.close();
    const token = link.split('=')[1];
    expect(JSON.stringify(site.log.lines)).not.toContain(token);
    for (const file of readdirSync(join(site.dir, 'state')))
      expect(readFileSync(join(site.dir, 'state', file), 'latin1')).not.toContain(token);
  });

  it.each(['SQLite', 'Redis'])('makes one account when two gateways on %s get it at the same time', async (store) => {
    const redis = store === 'Redis' ? await startRedis() : undefined;
    onTestFinished(() => redis?.close());
    const keys = { state: redis?.url };
    const one = await emptySite(keys);
    const two = await emptySite(keys, one.dir);
    const link = await one.print();
    const answers = await Promise.all([one.use(link, 'ann'), two.use(link, 'bob'), one.use(link, 'cy')]);
    expect(answers.map(({ status }) => status).sort()).toEqual([303, 410, 410]);
    const [, winner] = /^(\w+):\S+\n$/.exec(one.read('users'));
    expect(one.read('groups')).toBe(`admins: ${winner}\n`);
  });

  it('cannot add anybody to a file that has got an entry since the gateway last read it', async () => {
    const site = await emptySite();
    const adding = site.asCommand(({ sources: { all } }) => {
      appendFileSync(join(site.dir, 'users'), 'bob:{PLAIN}secret\n');
      return all[0].backend.editor.add('ann', '', undefined, ['admins'], { isFirst: true });
    });
    await expect(adding).rejects.toMatchObject({ code: 'user-exists' });
    expect(site.read('groups')).toBe('');
  });

  it('ends with a newer one, and after a day', async () => {
    const site = await emptySite();
    const [older, newer] = [await site.print(), await site.print()];
    expect([await site.open(older), await site.open(newer)]).toEqual([410, 200]);
    site.clock.advance(25 * 3_600_000);
    expect(await site.open(newer)).toBe(410);
  });

  it.each(['bob:{PLAIN}secret', 'bob:!locked'])(
    'ends with the entry %s, and stays dead when that leaves',
    async (line) => {
      const site = await emptySite();
      const link = await site.print();
      appendFileSync(join(site.dir, 'users'), `${line}\n`);
      await expect.poll(() => site.open(link)).toBe(410);
      await site.asCommand(({ register }) => register.save());
      writeFileSync(join(site.dir, 'users'), NOBODY);
      await site.close();
      const restarted = await emptySite({}, site.dir);
      expect(await restarted.open(link)).toBe(410);
      expect(await restarted.open(await restarted.print())).toBe(200);
    },
  );

  it('opens no other site of the same store', async () => {
    const one = await emptySite();
    const other = await emptySite({ state: join(one.dir, 'state') });
    const link = await one.print();
    await other.print();
    expect([await other.open(link), await one.open(link)]).toEqual([410, 200]);
  });

  it('is dead where a second backend has an account', async () => {
    const dir = tempFolder({ users: NOBODY, groups: NOBODY, guests: 'gus:secret\n' });
    const site = await emptySite({ backends: { b: BACKEND, c: { type: 'plain', file: 'guests' } } }, dir);
    expect(await site.open(await site.print())).toBe(410);
  });
});
