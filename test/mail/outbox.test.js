import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { writeMessage } from '../../src/mail/message.ts';
import { Outbox } from '../../src/mail/outbox.ts';
import { t } from '../../src/pages/phrase.ts';
import { createAuthority } from '../support/certificates.js';
import { recordingLogger } from '../support/fakes.js';
import { makeFolder, removeFolder } from '../support/files.js';
import { freePort } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { startSilentServer, startSmtp } from '../support/smtp.js';

const MESSAGE = { to: 'ann@example.test', subject: 'Hello', text: 'https://example.test/?token=abc\n', language: 'en' };
const PASSWORD = 'p@ss:w/o?r#d %zz\\ü+=';
const ROUTES = { auth: 'none', respond: 200 };

const mailConfig = (mail, env = { SMTP_PASSWORD: PASSWORD }) =>
  parseConfig({ mail: { from: 'gate@example.test', ...mail }, routes: ROUTES }, { env }).config.mail;

function open(config, patience) {
  const log = recordingLogger();
  const outbox = new Outbox(config, log, { attemptMs: 20_000, pausesMs: [], closeMs: 20_000, ...patience });
  onTestFinished(() => outbox.close());
  return { outbox, log };
}

describe('the key mail', () => {
  it.each([
    ['smtp://mail.example.test', { host: 'mail.example.test', port: 25, tls: 'if-offered', login: undefined }],
    ['smtp://a:b@mail.example.test', { port: 587, tls: 'required', login: { user: 'a', password: 'b' } }],
    ['smtp://a:b@127.0.0.1.example.test:25/', { port: 25, tls: 'required' }],
    ['smtp://a:b@[::1]:2525', { host: '::1', port: 2525, tls: 'if-offered' }],
    ['smtps://a@example.test:b%2F@mail.example.test', { port: 465, login: { user: 'a@example.test', password: 'b/' } }],
  ])('reads %s', (url, expected) => {
    expect(mailConfig({ url })).toMatchObject(expected);
  });

  it.each(['ab/c+d#e==', PASSWORD, '100%', '100%ab', 'a@b@c', '[x] "y"\t'])('takes %j from a variable', (password) => {
    const config = mailConfig({ url: 'smtps://gate:${P}@mail.example.test' }, { P: password });
    expect(config).toMatchObject({ host: 'mail.example.test', login: { user: 'gate', password } });
  });

  it.each([
    [{ url: 'http://gate:hunter2@mail.example.test' }, 'must be a URL'],
    [{ url: 'smtp://gate:hunter2/x@mail.example.test' }, 'escape / ? #'],
    [{ url: 'smtp://gate:hunter2@mail.example.test?ignoreTLS=true' }, 'must be a URL'],
    [{ url: 'smtp://gate:hunter2@mail.example.test:0' }, 'a port from 1'],
    [{ url: 'smtp://hunter2@mail.example.test' }, 'both a user and a password'],
    [{ url: 'smtp://localhost', from: 'a@example.test, b@example.test' }, 'must be one address'],
    [{ url: 'smtp://localhost', caFile: 'missing.pem' }, 'mail.caFile'],
  ])('refuses %j without repeating the password', (mail, message) => {
    expect(() => mailConfig(mail)).toThrow(message);
    expect(() => mailConfig(mail)).not.toThrow('hunter2');
  });
});

describeWith(['openssl'], 'a mail', () => {
  let [dir, authority, certificate] = [];
  beforeAll(async () => {
    dir = makeFolder();
    authority = await createAuthority(dir);
    certificate = await authority.issue(['127.0.0.1']);
  });
  afterAll(() => removeFolder(dir));

  describe.each(['smtp', 'smtps'])('over %s', (scheme) => {
    const start = (options) =>
      startSmtp({ ...certificate, secure: scheme === 'smtps', password: PASSWORD, ...options });
    const urlOf = ({ address }) => `${scheme}://gate:\${SMTP_PASSWORD}@${address}`;

    it('is sent with TLS and AUTH', async () => {
      const smtp = await start();
      const from = '"Example, Inc." <gate@example.test>';
      const { outbox } = open(mailConfig({ url: urlOf(smtp), caFile: authority.certFile, from }));
      expect(await outbox.post(MESSAGE)).toBeUndefined();
      expect(smtp.logins).toEqual([{ user: 'gate', password: PASSWORD, secure: true }]);
      const headers = { from, subject: 'Hello', 'auto-submitted': 'auto-generated' };
      expect(smtp.mails).toMatchObject([{ to: [MESSAGE.to], text: MESSAGE.text, secure: true, headers }]);
    });

    it('is not sent to a server with an unknown authority, or with the certificate of another name', async () => {
      const [unknown, other] = [await start(), await start(await authority.issue(['other.example.test']))];
      const remote = mailConfig({ url: urlOf({ address: unknown.address.replace(/.*:/, 'example.test:') }) });
      expect(await open({ ...remote, host: '127.0.0.1' }).outbox.post(MESSAGE)).toMatch(/certificate.*mail.caFile/);
      const config = mailConfig({ url: urlOf(other), caFile: authority.certFile });
      expect(await open(config).outbox.post(MESSAGE)).toMatch(/certificate/);
      expect([unknown.logins, unknown.mails, other.logins, other.mails].flat()).toEqual([]);
    });
  });

  it('gives no password to a server on another machine that offers no STARTTLS', async () => {
    const smtp = await startSmtp({ password: PASSWORD });
    const remote = mailConfig({ url: `smtp://gate:\${SMTP_PASSWORD}@${smtp.address.replace(/.*:/, 'example.test:')}` });
    expect(await open({ ...remote, host: '127.0.0.1' }).outbox.post(MESSAGE)).toMatch(/STARTTLS/);
    expect([smtp.logins, smtp.mails].flat()).toEqual([]);
  });

  it.each([
    ['127.0.0.1', undefined],
    ['gate:secret@localhost', 'secret'],
  ])("reaches smtp://%s, which has smtp-server's own expired certificate", async (server, password) => {
    const smtp = await startSmtp({ password, disabledCommands: [], allowInsecureAuth: false });
    const url = `smtp://${smtp.address.replace('127.0.0.1', server)}`;
    expect(await open(mailConfig({ url })).outbox.post(MESSAGE)).toBeUndefined();
    expect(smtp.mails).toMatchObject([{ secure: true }]);
  });

  it('that fails for a mistake in mail.url says what to write', async () => {
    const [strict, secure] = [await startSmtp({ password: 'x' }), await startSmtp({ ...certificate, secure: true })];
    const causeAt = (url, patience) => open(mailConfig({ url }), patience).outbox.post(MESSAGE);
    expect(await causeAt(`smtp://${strict.address}`)).toMatch(/530.*USER:PASSWORD@/);
    expect(await causeAt(`smtps://${strict.address}`)).toContain('write smtp://');
    expect(await causeAt(`smtp://${secure.address}`, { attemptMs: 100 })).toContain('write smtps://');
    expect(await causeAt(`smtp://localhost:${await freePort()}`)).toContain('ECONNREFUSED');
  });

  it('leaves neither password nor link in the log, although the server quotes them', async () => {
    const onData = (stream, _, done) =>
      stream.resume().on('end', () => done(Object.assign(new Error(`spam: ${MESSAGE.text}`), { responseCode: 554 })));
    const [strict, picky] = [await startSmtp({ password: 'other' }), await startSmtp({ onData })];
    const { outbox, log } = open(mailConfig({ url: `smtp://gate:\${SMTP_PASSWORD}@${strict.address}` }));
    expect(await outbox.post(MESSAGE)).toBe(
      'the server has refused the user or the password with 535; correct them in mail.url',
    );
    outbox.configure(mailConfig(picky.mail));
    expect(await outbox.post(MESSAGE)).toBe('the server has refused the message with 554');
    await outbox.close();
    expect(log.lines).toHaveLength(2);
    expect(JSON.stringify(log.lines)).not.toMatch(/p@ss|token/);
  });

  it("keeps a user's text as text", async () => {
    const smtp = await startSmtp();
    const { outbox } = open(mailConfig(smtp.mail));
    const name = '<b>Zoë</b> & co\r\nBcc: eve@example.test\r\n.\r\n';
    await outbox.post(writeMessage(MESSAGE.to, { subject: t`For ${name}`, paragraphs: [t`Dear ${name}`] }, 'en'));
    const [{ to, headers, text }] = smtp.mails;
    expect([to, headers.bcc, headers['content-type']]).toEqual([[MESSAGE.to], undefined, 'text/plain; charset=utf-8']);
    expect(text).toBe('Dear <b>Zoë</b> & co Bcc: eve@example.test . \n');
    for (const address of ['a@example.test, b@example.test', 'a@example.test\r\nRCPT TO:<b@example.test>', 'ann'])
      expect(await outbox.post({ ...MESSAGE, to: address })).toMatch(/not one plain/);
    expect(smtp.mails).toHaveLength(1);
  });
});

describe('a mail server that is down', () => {
  it('gets the mails that are still wanted once it is back', async () => {
    const port = await freePort();
    const { outbox } = open(mailConfig({ url: `smtp://127.0.0.1:${port}` }), { pausesMs: Array(500).fill(40) });
    expect(await outbox.post({ ...MESSAGE, subject: 'Outdated' }, async () => false)).toMatch(/ECONNREFUSED/);
    expect(await outbox.post(MESSAGE)).toMatch(/ECONNREFUSED/);
    const smtp = await startSmtp({ port });
    await smtp.next();
    await outbox.close();
    expect(smtp.mails).toMatchObject([{ headers: { subject: 'Hello' } }]);
  });

  it('is replaced by the one of a reloaded configuration', async () => {
    const { outbox } = open(mailConfig({ url: `smtp://127.0.0.1:${await freePort()}` }), { pausesMs: [3_600_000] });
    await outbox.post(MESSAGE);
    const smtp = await startSmtp();
    outbox.configure(mailConfig(smtp.mail));
    expect((await smtp.next()).to).toEqual([MESSAGE.to]);
  });

  it('or that hangs is left after a while', async () => {
    const silent = await startSilentServer();
    expect(await open(mailConfig(silent.mail), { attemptMs: 200 }).outbox.post(MESSAGE)).toMatch(/within 0.2 s/);
    await vi.waitFor(() => expect(silent.sockets.filter(({ closed }) => !closed)).toEqual([]));
  });

  it('gets four connections and 1,000 waiting mails at most, and holds up no stop', async () => {
    const silent = await startSilentServer();
    const { outbox } = open(mailConfig(silent.mail), { closeMs: 10 });
    const waiting = Array.from({ length: 1000 }, () => outbox.post(MESSAGE));
    expect(await outbox.post(MESSAGE)).toBe('1000 other mails are waiting');
    await vi.waitFor(() => expect(silent.sockets).toHaveLength(4), { timeout: 10_000 });
    await outbox.close();
    expect(new Set(await Promise.all(waiting))).toEqual(new Set(['ticketgate has stopped']));
    expect(silent.sockets).toHaveLength(4);
  });
});
