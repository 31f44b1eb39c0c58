// What a first run makes of its arguments, in this process. Nothing here listens beyond loopback, or orders a certificate.
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { differences } from '../../../src/cli/protect/differences.ts';
import { setUpFolder } from '../../../src/cli/protect/first-run.ts';
import { parseFlags } from '../../../src/cli/protect/flags.ts';
import { withListenCure } from '../../../src/cli/protect/listen-cure.ts';
import { planSite } from '../../../src/cli/protect/plan.ts';
import { parseTarget } from '../../../src/cli/protect/target.ts';
import { loadConfig } from '../../../src/gateway/load-config.ts';
import { cannotListen } from '../../../src/http/listen.ts';
import { tempFolder } from '../../support/files.js';

const ANY_PORT = { listen: '127.0.0.1:0' };
const DOMAIN = { domain: 'app.example.test', acme: 'https://127.0.0.1:1/dir' };
const HTTPS = { ...DOMAIN, ...ANY_PORT, http: '127.0.0.1:0' };
const plan = (url, flags = {}) => planSite(parseTarget(url), parseFlags(flags));

async function setUp(url, flags = ANY_PORT, dir = join(tempFolder(), 'site')) {
  const undo = await setUpFolder(dir, plan(url, flags));
  return { dir, undo, ...loadConfig(join(dir, 'ticketgate.yaml')) };
}

describe('the arguments of protect', () => {
  it.each([
    ['3000', 'http://127.0.0.1:3000'],
    [':3000', 'http://127.0.0.1:3000'],
    ['localhost:3000', 'http://localhost:3000'],
    ['[::1]:3000/ui/', 'http://[::1]:3000/ui'],
    ['HTTPS://App.test/', 'https://app.test'],
    ['unix:app.sock', `unix:${resolve('app.sock')}`],
  ])('take %s for %s', (written, url) => expect(parseTarget(written)).toEqual({ url }));

  it.each([
    ['', {}, 'must have 1 to 4096'],
    ['0', {}, 'port that is not valid'],
    ['70000', {}, 'port that is not valid'],
    ['ftp://app.test', {}, 'must be an http:// URL'],
    ['http://app.test/?a', {}, 'no query'],
    ['http://ann:secret@app.test', {}, /^(?!.*secret).*user or password/],
    ['ann:secret@app.test', {}, /^(?!.*secret).*neither an address nor a folder/],
    ['no-such-folder', {}, 'neither an address nor a folder'],
    ['package.json', {}, 'is a file'],
    ['3000', { listen: '8080' }, /^--listen: .*127.0.0.1:8080/],
    ['3000', { listen: '0.0.0.0:8080' }, 'Add --domain NAME, or use --listen 127.0.0.1:8080'],
    ['3000', { email: 'ops@example.test' }, '--email is for HTTPS, and needs --domain'],
    ['3000', { ...DOMAIN, email: 'ops' }, /^--email: /],
    ['3000', { ...DOMAIN, acme: 'pebble' }, /^--acme: /],
    ['3000', { ...DOMAIN, acmeCa: 'package.json' }, /^--acme-ca: .*no certificate/],
    ['3000', { ...DOMAIN, acmeCa: 'missing.pem' }, /^--acme-ca: .*missing.pem/],
    ['3000', { ...DOMAIN, listen: '127.0.0.1:80' }, 'cannot share the port 80'],
    ...['https://a.test', 'a.test:8443', '*.a.test', '192.0.2.1', 'localhost', 'a b.test', ''].map((domain) => [
      '3000',
      { domain },
      /^--domain: /,
    ]),
    ['localhost:3000', { listen: '127.0.0.1:3000' }, /gateway itself.*--listen/],
    ['80', DOMAIN, /gateway itself.*--http/],
    ['https://app.example.test', DOMAIN, /gateway itself.*--listen/],
  ])('refuse %j with %j', (url, flags, message) => expect(() => plan(url, flags)).toThrow(message));

  it('have defaults that leave the application its port', () => {
    expect([plan('3000').listen, plan('8080').listen.port]).toEqual([{ host: '127.0.0.1', port: 8080 }, 8081]);
    expect(plan('3000', DOMAIN)).toMatchObject({ listen: { port: 443 }, https: { http: { port: 80 } } });
  });
});

it('a forbidden port is reported with its cures', () => {
  const error = cannotListen({ host: '::', port: 443 }, Object.assign(new Error('denied'), { code: 'EACCES' }));
  expect(withListenCure(error, 'with --listen').message).toMatch(/:443: .*\n.*sudo.*sysctl.*above 1023 with --listen/);
});

describe('the first configuration', () => {
  it.each([ANY_PORT, HTTPS])('is short and private, and has access tests and no warning, with %j', async (flags) => {
    const { dir, config, warnings } = await setUp('3000', flags);
    expect([warnings, config.silence]).toEqual([[], []]);
    expect(config.expect.map(({ admit }) => admit)).toEqual([false, false]);
    expect(readFileSync(config.location, 'utf8').split('\n').length).toBeLessThan(35);
    const modes = ['.', ...readdirSync(dir)].map((name) => statSync(join(dir, name)).mode & 0o777);
    expect(modes).toEqual([0o700, 0o600, 0o600, 0o600, 0o600]);
  });

  it.each([
    ...['${HOME}', '$${HOME}', '${file:x}', '$HOME', '$&', '{{X}}', 'a: b # c', `"'\\`, '*:id', ' a '],
    ...['a\nauth: none', 'a\u0085\u2028\u00a0\ufeff\x7f\t', 'é😀'],
  ])('keeps the name %j as text', async (name) => {
    const folder = join(tempFolder(), name);
    mkdirSync(folder);
    const { config, warnings } = await setUp(folder, ANY_PORT, join(folder, name));
    expect(warnings).toEqual([]);
    const [own, files] = config.routes;
    expect([files.handler.root, own.conditions.pathRegex.test(`/${name}/notes`)]).toEqual([folder, true]);
  });

  it('keeps a URL and an address as text', async () => {
    const [url, flags] = ['http://127.0.0.1:3000/$APP/${HOME}', { ...HTTPS, email: '${HOME}@example.test' }];
    const { config, warnings } = await setUp(url, flags);
    expect([warnings, config.acme.email]).toEqual([[], flags.email]);
    expect(differences(config, parseTarget(url), parseFlags(flags))).toEqual([]);
  });

  it('hides its own folder also where the protected one is named through a link', async () => {
    const root = tempFolder({ 'public/index.html': '' });
    symlinkSync('public', join(root, 'link'));
    const { config } = await setUp(join(root, 'link'), ANY_PORT, join(root, 'public/gate'));
    expect(config.routes[0].conditions.pathRegex.test('/gate/')).toBe(true);
  });

  it.each(['public/second', 'elsewhere'])('hides the folder of an earlier site, when its own is %s', async (dir) => {
    const root = tempFolder({ 'public/trial/ticketgate.yaml': '', 'public/notes/a.txt': '' });
    const { config, warnings } = await setUp(join(root, 'public'), ANY_PORT, join(root, dir));
    const isHidden = (path) => config.routes.some(({ conditions }) => conditions.pathRegex?.test(path));
    expect([warnings, isHidden('/trial/state/state.db'), isHidden('/notes/a.txt')]).toEqual([[], true, false]);
  });

  it('can be undone, which leaves what was there before', async () => {
    const dir = tempFolder({ 'users.htpasswd': 'ann:{PLAIN}secret\n' });
    const { undo } = await setUp('3000', ANY_PORT, dir);
    mkdirSync(join(dir, 'state'));
    writeFileSync(join(dir, 'state/state.db'), '');
    undo();
    expect(readdirSync(dir)).toEqual(['users.htpasswd']);
    expect(readFileSync(join(dir, 'users.htpasswd'), 'utf8')).toBe('ann:{PLAIN}secret\n');
    (await setUp('3000', ANY_PORT, join(dir, 'new/site'))).undo();
    expect(existsSync(join(dir, 'new'))).toBe(false);
  });

  it('is compared with every argument of a later run', async () => {
    const { config } = await setUp('3000', HTTPS);
    const flags = {
      listen: '127.0.0.1:1',
      http: '127.0.0.1:2',
      domain: 'b.test',
      email: 'a@b.test',
      acme: 'https://127.0.0.1:3/',
    };
    const found = differences(config, parseTarget('4000'), {
      ...parseFlags(flags),
      acmeCa: { file: 'ca.pem', text: 'x' },
    });
    expect(found.map((line) => line.split(' ')[0])).toEqual([
      'http://127.0.0.1:4000',
      ...['--listen', '--http', '--domain', '--email', '--acme', '--acme-ca'],
    ]);
  });
});
