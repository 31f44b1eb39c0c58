import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { BackendChain } from '../../../src/backends/chain.ts';
import { freePort } from '../../support/http.js';
import { describeWith } from '../../support/programs.js';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { startSilentServer, startSmtp } from '../../support/smtp.js';
import { describeOnEachStore } from '../sites.js';
import { BACKEND, FILES, htpasswd, linkSite, STRONG } from './support.js';

const ANN = 'ann@example.test';

async function mailSite(keys) {
  const smtp = await startSmtp();
  const site = await linkSite({ mail: smtp.mail, ...keys });
  await site.must('set', 'ann', '--email', ANN);
  return { ...site, smtp };
}

describe('a link from a command', () => {
  it("is mailed too, in the site's name", async () => {
    const site = await mailSite({ branding: { title: 'Example & Co' } });
    const { stdout, stderr } = await site.users('invite', 'cy', '--email', 'cy@example.test');
    expect(stderr).toContain('mailed to cy@example.test');
    expect(site.smtp.mails).toMatchObject([
      { to: ['cy@example.test'], link: stdout.trim(), headers: { subject: 'Your invitation to Example & Co' } },
    ]);
  });

  it('is followed by word that the first password is set, not that one was changed', async () => {
    const site = await mailSite();
    await site.must('invite', 'cy', '--email', 'cy@example.test');
    await site.use((await site.smtp.next()).link);
    const { headers, text } = await site.smtp.next();
    expect(headers.subject).toBe('Your invitation to app.example.test');
    expect(text).toMatch(/^Your password is set.*127.0.0.1.*If you did not expect this/s);
  });

  it('is printed although the mail fails', async () => {
    const site = await mailSite({ mail: { url: `smtp://127.0.0.1:${await freePort()}`, from: ANN } });
    const { code, stdout, stderr } = await site.users('reset', 'ann');
    expect([code, stderr]).toEqual([0, expect.stringMatching(/mail to ann@example.test failed.*ECONNREFUSED/)]);
    expect((await site.use(stdout.trim())).status).toBe(303);
  });
});

describe('/_gate/forgot', () => {
  it('is linked from the login page, and leads back to where the person was going', async () => {
    const routes = [{ host: ['app.example.test', '127.0.0.1'], auth: { ticket: 't' }, respond: 200 }];
    const site = await mailSite({ tickets: { t: { login: 'b' } }, routes });
    const ann = new Visitor(site);
    const login = await ann.get('/_gate/login?url=/wiki/page');
    const page = /href="(\/_gate\/forgot[^"]*)"/.exec(login.text)[1].replaceAll('&amp;', '&');
    expect((await ann.get(page)).text).toContain('name="username"');
    await ann.post(page, { username: ' ANN ' });
    const { to, link } = await site.smtp.next();
    expect([to, new URL(link).origin]).toEqual([[ANN], site.url]);
    expect((await site.use(link, STRONG, ann)).headers.location).toBe(`${site.url}/wiki/page`);
    expect((await site.smtp.next()).headers.subject).toBe('Your password for app.example.test was changed');

    await site.forgot('ann', { host: 'eve.example.test', 'x-forwarded-host': 'eve.example.test' });
    expect(new URL((await site.smtp.next()).link).origin).toBe(site.url.replace('127.0.0.1', 'app.example.test'));
  });

  it.each([
    ['mail', { mail: undefined }],
    ['writable', { backends: { b: { ...BACKEND, writable: false } } }],
    ['an origin', { tickets: { t: { login: 'b' } } }],
  ])('is not offered without %s', async (_, keys) => {
    const site = await linkSite({ mail: { url: 'smtp://127.0.0.1:1', from: ANN }, ...keys });
    expect((await site.get('/_gate/login')).text).not.toContain('forgot');
    expect([(await site.get('/_gate/forgot')).status, (await site.forgot('ann')).status]).toEqual([404, 404]);
  });

  it('answers alike for every name, and mails only an enabled account with a password and an address', async () => {
    const site = await mailSite({ files: { ...FILES, users: htpasswd('ann bob di') } });
    await site.must('set', 'di', '--email', 'di@example.test');
    await site.must('disable', 'di');
    const invitation = await site.must('invite', 'cy', '--email', 'cy@example.test');
    const answers = [];
    for (const name of ['ann', 'bob', 'cy', 'di', 'nobody', '', 'x'.repeat(5000), 'ann\0']) {
      const { status, text, headers } = await site.forgot(name);
      answers.push(JSON.stringify([status, text, { ...headers, date: '', 'x-request-id': '' }]));
    }
    expect([...new Set(answers)]).toEqual([expect.stringMatching(/^\[200,.*Check your mail/)]);
    expect(await site.open(invitation)).toBe(200);
    await site.close();
    expect(site.smtp.mails.map(({ to }) => to)).toEqual([['cy@example.test'], [ANN]]);
  });

  it('answers before it has looked the name up, so that no name takes longer than another', async () => {
    const site = await mailSite();
    let answer;
    const held = new Promise((resolve) => {
      answer = resolve;
    });
    const lookUp = vi.spyOn(BackendChain.prototype, 'intendedName').mockImplementation((name) => held.then(() => name));
    onTestFinished(() => lookUp.mockRestore());
    expect([(await site.forgot('ann')).status, (await site.forgot('nobody')).status]).toEqual([200, 200]);
    await vi.waitFor(() => expect(lookUp).toHaveBeenCalledTimes(2), 10_000);
    expect(site.smtp.mails).toEqual([]);
    answer();
    expect((await site.smtp.next()).to).toEqual([ANN]);
  });

  it("replaces its own links, but not an operator's; and any that is used ends the others", async () => {
    const site = await mailSite();
    const links = [await site.must('reset', 'ann')];
    await site.smtp.next();
    for (const _ of [1, 2]) links.push(await site.forgot('ann').then(async () => (await site.smtp.next()).link));
    expect(await Promise.all(links.map(site.open))).toEqual([200, 410, 200]);
    await site.use(links[2]);
    expect(await site.open(links[0])).toBe(410);
  });

  it('and a new password are answered while the mail server hangs', async () => {
    const site = await mailSite();
    const link = await site.must('reset', 'ann');
    const silent = await startSilentServer();
    await site.reload({ mail: silent.mail });
    expect((await site.use(link)).status).toBe(303);
    expect((await site.forgot('ann')).status).toBe(200);
    await vi.waitFor(() => expect(silent.sockets.map(({ closed }) => closed)).toEqual([false, false]), 10_000);

    await site.reload({});
    for (const socket of silent.sockets) socket.destroy();
    const subjects = [await site.smtp.next(), await site.smtp.next(), await site.smtp.next()].slice(1);
    expect(subjects.map(({ link }) => link !== undefined).sort()).toEqual([false, true]);
  });
});

describeOnEachStore('/_gate/forgot', (newStore) => {
  it('is limited for each address, and silently for each account', async () => {
    const site = await mailSite({ state: await newStore(), trustedProxies: '127.0.0.1', throttle: 'off' });
    const from = (address) => ({ 'x-forwarded-for': address });
    for (let count = 0; count < 10; count++)
      expect((await site.forgot(count % 2 ? 'ann' : 'ANN', from(`2001:db8::${count}`))).status).toBe(200);
    const { status, headers } = await site.forgot('nobody', from('2001:db8::ff'));
    expect([status, Math.round(headers['retry-after'] / 60)]).toEqual([429, 15]);
    expect((await site.forgot('ann', from('192.0.2.1'))).status).toBe(200);
    await site.close();
    expect(site.smtp.mails).toHaveLength(3);
  });
});

describeWith(['oathtool'], 'people are told', () => {
  it('of a new password, of changed factors and of a new address', async () => {
    const site = await mailSite();
    const nextText = async () => (await site.smtp.next()).text;
    const ann = await withPassword(site);
    await ann.post('/_gate/account/password', { current: 'ann-secret', password: STRONG, confirm: STRONG });
    expect(await nextText()).toMatch(/^The password of your account ann at app.example.test was changed.*127.0.0.1/s);
    await ann.enrol();
    expect(await nextText()).toMatch(/^A second factor was added/);
    await site.must('reset', 'ann', '--factors');
    expect([await nextText(), await nextText()].sort()).toEqual([
      expect.stringMatching(/^All second factors.*by whoever runs this site/s),
      expect.stringMatching(/^Open this link/),
    ]);
    await site.must('set', 'ann', '--email', 'new@example.test');
    expect(await site.smtp.next()).toMatchObject({ to: [ANN], text: expect.stringContaining('no longer has this') });
    await site.close();
    expect(site.smtp.mails).toHaveLength(5);
  });
});
