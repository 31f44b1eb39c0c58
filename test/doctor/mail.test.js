import { afterAll, beforeAll, expect, it } from 'vitest';
import { tryServer } from '#dist/doctor/mail.js';
import { probesOf } from '#dist/doctor/probes.js';
import { parse } from '../config/support.js';
import { createAuthority } from '../support/certificates.js';
import { makeFolder, removeFolder } from '../support/files.js';
import { freePort } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { startSilentServer, startSmtp } from '../support/smtp.js';
import { diagnose } from './support.js';

const PASSWORD = 'mail-secret';
const mailAt = (url, caFile) => ({ mail: { url, caFile, from: 'gate@example.test' } });

describeWith(['openssl'], 'doctor on mail', () => {
  const folder = makeFolder();
  let authority, own, foreign;
  beforeAll(async () => {
    authority = await createAuthority(folder);
    [own, foreign] = await Promise.all([authority.issue(), authority.issue(['other.test'])]);
  });
  afterAll(() => removeFolder(folder));

  it.each([
    ['smtps', true],
    ['smtp', false],
  ])('signs in over %s://, and begins no mail', async (scheme, secure) => {
    const senders = [];
    const onMailFrom = (sender, _session, done) => done(void senders.push(sender));
    const smtp = await startSmtp({ ...own, secure, password: PASSWORD, onMailFrom });
    const config = mailAt(`${scheme}://gate:${PASSWORD}@${smtp.address}`, authority.certFile);
    expect(await diagnose('mail', config)).toBe(
      'ok: answers over TLS, and accepts the user and the password; no mail was sent',
    );
    expect([smtp.logins, senders]).toEqual([[{ user: 'gate', password: PASSWORD, secure: true }], []]);
    const probes = await probesOf(parse(config).config, Date.now);
    expect(probes.find(({ kind }) => kind === 'mail').subject).toBe(smtp.address);
  });

  it.each([
    ['a wrong password, which the server repeats', () => ({ password: 'other' }), true, /with 535; correct them/],
    ['an unknown authority', () => ({}), false, /certificate.*; name the server's authority in mail.caFile$/],
    ['a certificate for another name', () => foreign, true, /does not match.*; write the name/],
    ['a port without TLS', () => ({ secure: false }), true, /does not begin with TLS; write smtp:/],
  ])('fails for %s, and shows no password', async (_, options, isTrusted, message) => {
    const smtp = await startSmtp({ ...own, secure: true, password: PASSWORD, ...options() });
    const url = `smtps://gate:${PASSWORD}@${smtp.address}`;
    const line = await diagnose('mail', mailAt(url, isTrusted ? authority.certFile : undefined));
    expect(line).toMatch(/^failure: /);
    expect(line).toMatch(message);
    expect(line).not.toContain(PASSWORD);
  });
});

it('doctor takes a mail server without TLS on loopback, and gives no password to one that must have TLS', async () => {
  const smtp = await startSmtp();
  expect(await diagnose('mail', { mail: smtp.mail })).toBe('ok: answers without TLS; no mail was sent');
  const { mail } = parse(mailAt(`smtp://gate:${PASSWORD}@${smtp.address}`)).config;
  const finding = await tryServer({ ...mail, tls: 'required' });
  expect(finding).toMatchObject({ status: 'failure', cure: expect.stringContaining('turn STARTTLS on') });
  expect(smtp.logins).toEqual([]);
});

it('doctor warns of a mail server without TLS whose address it does not know as loopback', async () => {
  const { mail } = parse({ mail: (await startSmtp()).mail }).config;
  // The system reads this short form as 127.0.0.1.
  expect(await tryServer({ ...mail, host: '127.1' })).toMatchObject({
    status: 'warning',
    message: expect.stringContaining('in clear'),
  });
});

it('doctor fails for a mail server that is down or never greets', async () => {
  expect(await diagnose('mail', mailAt(`smtp://127.0.0.1:${await freePort()}`))).toMatch(
    /^failure: .*REFUSED.*start it/,
  );
  const { mail, sockets } = await startSilentServer();
  const deadline = new AbortController();
  const finding = tryServer(parse({ mail }).config.mail, deadline.signal);
  await expect.poll(() => sockets).toHaveLength(1);
  deadline.abort();
  expect(await finding).toMatchObject({ status: 'failure', cure: expect.stringContaining('write smtps://') });
});
