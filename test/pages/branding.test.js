import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { colorRules } from '../../src/pages/colors.ts';
import { tempFolder } from '../support/files.js';
import { BACKENDS, startGateway } from '../support/gateway.js';
import { enrol, PASSKEYS } from '../support/passkeys.js';
import { serveSite } from '../support/served.js';
import { signIn } from '../support/tickets.js';

const SVG = '<?xml version="1.0"?><!-- <b> --><svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>';
const PNG = Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex');
const FILES = { 'logo.svg': SVG, 'misnamed.jpg': PNG, 'extra.css': 'h1 { content: "é" }', 'www/files/a': '' };
const BRANDING = {
  title: 'R&D <Lab>',
  logo: 'logo.svg',
  color: '#0b5',
  css: 'extra.css',
  help: 'mailto:it@example.test',
};

const configWith = (branding) => ({
  listen: '127.0.0.1:0',
  log: { access: 'off' },
  backends: BACKENDS,
  branding,
  trustedProxies: '127.0.0.1',
  tickets: { site: { login: 'users' } },
  routes: [
    { path: '/files/', auth: 'none', static: { root: 'www', listing: true } },
    { auth: { ticket: 'site' }, respond: 200 },
  ],
});
const start = (branding) => startGateway(configWith(branding), { files: FILES });
const view = ({ url }, path = '/_gate/login') => request(url).get(path).set('accept', 'text/html');
const addressOf = async (site, name) =>
  new RegExp(`/_gate/assets/${name}\\?v=[\\w-]+`).exec((await view(site)).text)[0];

describe('branding', () => {
  it('is on every kind of page, under the same policy, and not on those of another gateway', async () => {
    const [site, plain] = [await start(BRANDING), await start()];
    for (const path of ['/_gate/login', '/_gate/missing', '/files/', '/_gate/verify/redirect']) {
      const [{ text, headers }, other] = [await view(site, path), await view(plain, path)];
      expect(text, path).toMatch(/<title>.+ · R&amp;D &lt;Lab&gt;<\/title>/);
      expect(text).toMatch(/<img src="\/_gate\/assets\/logo\.svg\?v=.*>R&amp;D &lt;Lab&gt;<\/p><h1>/);
      expect(text).toMatch(/gate\.css.*colors\.css.*branding\.css/);
      expect(text).toContain('<a href="mailto:it@example.test">Get help</a>');
      expect(headers['content-security-policy']).toBe(other.headers['content-security-policy']);
      expect(other.text).not.toMatch(/Lab|logo|colors\.css|branding|Get help/);
    }
    await request(plain.url).get('/_gate/assets/logo.svg').expect(404);
  });

  it('has its files served to anyone, with their types, and an SVG in a sandbox', async () => {
    const [site, bitmap] = [await start(BRANDING), await start({ logo: 'misnamed.jpg' })];
    const fetched = async (from, name) => request(from.url).get(await addressOf(from, name));
    const logo = await fetched(site, 'logo.svg');
    expect(logo.body.toString()).toBe(SVG);
    expect(logo.headers).toMatchObject({
      'content-type': 'image/svg+xml',
      'x-content-type-options': 'nosniff',
      'content-security-policy': expect.stringMatching(/^default-src 'none';.* sandbox$/),
      'cache-control': 'public, max-age=86400',
    });
    await request(site.url).get('/_gate/assets/logo.svg').set('if-none-match', logo.headers.etag).expect(304);
    expect(await fetched(site, 'branding.css')).toMatchObject({ type: 'text/css', text: FILES['extra.css'] });
    expect((await fetched(site, 'colors.css')).text).toContain('--button:#0b5;');
    expect(await fetched(bitmap, 'logo.png')).toMatchObject({ type: 'image/png', body: PNG });
  });

  it('reaches the workers of the built command, as the catalogues do', async () => {
    const site = await serveSite({ ...configWith({ ...BRANDING, language: 'de' }), workers: 2 }, FILES);
    expect((await view(site)).text).toContain('<title>Anmelden · R&amp;D &lt;Lab&gt;</title>');
    await request(site.url).get('/_gate/assets/branding.css').expect(200, FILES['extra.css']);
    await site.stop();
  });

  it('reads its files again at a reload, which changes their address', async () => {
    const site = await start(BRANDING);
    const before = await addressOf(site, 'branding.css');
    writeFileSync(join(site.dir, 'extra.css'), 'p {}');
    await request(site.url).get(before).expect(200, FILES['extra.css']);
    await site.server.reload(parseConfig(configWith(BRANDING), { baseDir: site.dir }).config);
    const after = await addressOf(site, 'branding.css');
    expect(after).not.toBe(before);
    await request(site.url).get(after).expect(200, 'p {}');
    await request(site.url).get(before).expect('cache-control', 'no-cache');
  });

  it.each([
    ['Müller: R&D', 'Müller  R&D'],
    ['例'.repeat(22), '例'.repeat(22)],
    ['例'.repeat(23), '127.0.0.1'],
    [undefined, '127.0.0.1'],
  ])('with the title %s, has the issuer %s in an authenticator app', async (title, issuer) => {
    const site = await start({ title });
    const { text } = await view(site, '/_gate/account/totp').set('cookie', await signIn(site.url));
    const address = new URL(/"(otpauth:.*?)"/.exec(text)[1].replaceAll('&amp;', '&'));
    expect([address.searchParams.get('issuer'), decodeURIComponent(address.pathname)]).toEqual([
      issuer,
      `/${issuer}:ann`,
    ]);
  });

  it('names the site for a passkey, which stays bound to the host', async () => {
    const { browser } = await enrol(await start(BRANDING));
    expect((await browser.options(PASSKEYS)).rp).toEqual({ id: 'localhost', name: BRANDING.title });
  });

  it.each([
    [{ title: ' ' }, /branding\.title.*must not be blank/],
    [{ title: 'x'.repeat(65) }, /branding\.title.*64/],
    [{ title: 'a\nb' }, /branding\.title.*control characters/],
    [{ title: '\ud800' }, /branding\.title.*half a character/],
    [{ color: null }, /branding\.color.*in quotes/],
    [{ color: '#000;}body{display:none' }, /branding\.color.*such as "#0b5"/],
    [{ color: '#0b58' }, /branding\.color.*such as "#0b5"/],
    [{ help: 'javascript:alert(1)' }, /branding\.help.*https:.*mailto:/],
    [{ help: 'it@example.test' }, /branding\.help.*mailto:/],
    [{ help: 'mailto:' }, /branding\.help/],
    [{ help: 'https:help' }, /branding\.help/],
    [{ help: 'https://it:secret@example.test/' }, /branding\.help.*password/],
    [{ language: 'it' }, /branding\.language.*de.*zh/],
    [{ logo: 'none.svg' }, /branding\.logo.*no such file/],
    [{ logo: 'page.svg' }, /branding\.logo.*is not an SVG, PNG/],
    [{ logo: 'large.css' }, /branding\.logo.*larger than 1 MiB/],
    [{ css: 'large.css' }, /branding\.css.*larger than 1 MiB/],
    [{ css: 'page.svg' }, /branding\.css.*ends in \.css/],
  ])('refuses %j', (branding, message) => {
    const baseDir = tempFolder({ 'page.svg': '<html><svg></svg>', 'large.css': Buffer.alloc(2 ** 20 + 1) });
    expect(() => parseConfig({ branding, routes: { auth: 'none', respond: 200 } }, { baseDir })).toThrow(message);
  });
});

it('every colour leaves text readable, in light and dark', () => {
  const base = readFileSync(new URL('../../public/shared/base.css', import.meta.url), 'utf8');
  const propertiesOf = (css) =>
    Object.fromEntries([...css.matchAll(/--([\w-]+): ?(#\w+)/g)].map(([, ...pair]) => pair));
  const schemesOf = (css) => css.split('@media').map(propertiesOf);
  const luminance = (hex) =>
    hex
      .slice(1)
      .match(hex.length === 4 ? /./g : /../g)
      .map((digits) => Number.parseInt(digits.padEnd(2, digits), 16) / 255)
      .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4))
      .reduce((sum, value, at) => sum + value * [0.2126, 0.7152, 0.0722][at], 0.05);
  const pairs = [
    ['button-text', 'button'],
    ...['background', 'surface', 'accent-surface'].map((ground) => ['accent', ground]),
    ...['text', 'muted'].map((text) => [text, 'accent-surface']),
  ];
  const [baseLight, baseDark] = schemesOf(base);
  const digits = [...'0357acf'];
  const colors = digits.flatMap((red) => digits.flatMap((green) => digits.map((blue) => `#${red}${green}${blue}`)));
  const unreadable = [...colors, '#777777', '#FFEE00'].flatMap((color) => {
    const [light, dark] = schemesOf(colorRules(color));
    return [
      { ...baseLight, ...light },
      { ...baseLight, ...baseDark, ...light, ...dark },
    ].flatMap((scheme) =>
      pairs
        .filter(
          ([text, ground]) =>
            !(Math.abs(Math.log(luminance(scheme[text]) / luminance(scheme[ground]))) >= Math.log(4.5)),
        )
        .map((pair) => `${color}: ${pair}`),
    );
  });
  expect(unreadable).toEqual([]);
});
