import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { errorPage } from '../../src/gateway/error-page.ts';
import { catalogueOf } from '../../src/pages/catalogue.ts';
import { html } from '../../src/pages/html.ts';
import { chooseLanguage } from '../../src/pages/language.ts';
import { t } from '../../src/pages/phrase.ts';
import { timeAgo } from '../../src/pages/time.ts';
import { REASONS } from '../../src/reasons.ts';
import { BACKENDS, startGateway } from '../support/gateway.js';
import { postLogin, signIn } from '../support/tickets.js';

/** Replaces the Japanese catalogue for one test. */
function translateBy(translate) {
  const catalogue = Object.assign(catalogueOf('ja'), { get: translate });
  onTestFinished(() => delete catalogue.get);
}
const withoutLetters = (text) => text.replace(/[a-z]/gi, '□');

const start = (config = {}, route = {}) =>
  startGateway(
    {
      tickets: { site: { login: 'users' } },
      routes: [
        { path: '/files/', auth: 'none', static: { root: 'www', listing: true }, ...route },
        { path: '/other/', auth: { ticket: 'site', require: 'user=bob' }, respond: 200 },
        { auth: { ticket: 'site', tokens: true }, respond: 200 },
      ],
      ...config,
    },
    { files: { 'www/files/1': '', 'missing.html': 'Gone' } },
  );
const view = ({ url }, path, language) =>
  request(url)
    .get(path)
    .set({ accept: 'text/html', ...(language && { 'accept-language': language }) });

it.each([
  [undefined, 'fr'],
  ['', 'fr'],
  ['de', 'de'],
  ['en-US,en;q=0.9,de;q=0.8', 'en'],
  ['pt-BR', 'pt'],
  ['ZH-Hant-TW', 'zh'],
  ['it, ru;q=0.3, es ; Q=0.7', 'es'],
  ['ja;q=0.5, de;q=0.5', 'ja'],
  ['it, nl;q=0.9', 'fr'],
  ['deu, den-CA, d', 'fr'],
  ['de;q=0', 'fr'],
  ['de;q=0.000, es;q=0.001', 'es'],
  ['fr;q=0', 'en'],
  ['fr-CA;q=0', 'fr'],
  ['*', 'fr'],
  ['*;q=0', 'fr'],
  ['*;q=0.1, ru;q=0.2', 'ru'],
  ['de;q=0.1, *', 'fr'],
  ['fr;q=0, en;q=0, *', 'de'],
  ['de;q=2, es;q=-1, ja;q=x, ru;q=, ;;, ../de, __proto__, pt;q=0.1', 'pt'],
  [`${'it,'.repeat(170)}den`, 'fr'],
  [`es;q=0.1,${'it,'.repeat(5000)}de`, 'es'],
])('Accept-Language %#, on a French site', (header, language) => expect(chooseLanguage(header, 'fr')).toBe(language));

describe('a phrase', () => {
  const phrase = t`From ${'<a & b>'} to ${html`<b>${t`here`}</b>`}`;

  it('takes its values in the order of the translation, which is text and never markup', () => {
    translateBy((key) => ({ 'From {0} to {1}': '{1} <i title="x">&amp; {0}', here: '$& {0}' })[key]);
    expect(html`<p>${[phrase]}</p>`.markupIn('ja')).toBe(
      '<p><b>$&amp; </b> &lt;i title=&quot;x&quot;&gt;&amp;amp; &lt;a &amp; b&gt;</p>',
    );
    expect(phrase.text('ja')).toBe('$&  <i title="x">&amp; <a & b>');
  });

  it('is English where it has no translation, and as a string', () =>
    expect([phrase.text('de'), `${phrase}`]).toEqual(['From <a & b> to here', 'From <a & b> to here']));

  it('leaves a value alone that looks like a placeholder', () =>
    expect(String(t`${'{1}'} and ${'$1'}`)).toBe('{1} and $1'));

  it('has relative times from Intl', () => expect(timeAgo(0, 300_000).markupIn('ru')).toContain('>5 минут назад<'));
});

describe('a page', () => {
  it.each([
    ['/_gate/login', 'Anmelden', 'Sign in'],
    ['/_gate/missing', 'Nicht gefunden', 'Not Found'],
    ['/files/', 'Inhalt von /files/', 'Index of /files/'],
  ])('at %s is in the language of each request, and says so', async (path, german, english) => {
    const site = await start({ branding: { language: 'de' } });
    for (const [header, language, title] of [
      ['de-AT', 'de', german],
      ['en', 'en', english],
      ['it', 'de', german],
      [undefined, 'de', german],
    ]) {
      const { text, headers } = await view(site, path, header);
      expect(headers).toMatchObject({ 'content-language': language, vary: 'Accept-Language' });
      expect(text).toContain(`<html lang="${language}">`);
      expect(text).toContain(`<h1>${title}</h1>`);
    }
  });

  it.each(['/files/', '/files/missing'])("at %s keeps those headers against a route's", async (path) => {
    const responseHeaders = { Vary: 'Origin', 'Content-Language': 'it' };
    const { headers } = await view(await start({}, { responseHeaders, refusalHeaders: 'all' }), path, 'de');
    expect(headers).toMatchObject({ 'content-language': 'de', vary: 'Origin, Accept-Language' });
  });

  it('brings the translations for its scripts, also those of the refusals that a passkey can meet', async () => {
    translateBy(withoutLetters);
    const site = await start();
    const textsOn = async (language) =>
      /<meta name="texts" content="(.*?)">/.exec(
        (await view(site, '/_gate/login', language).set('host', 'localhost')).text,
      );
    const texts = JSON.parse((await textsOn('ja'))[1].replaceAll('&quot;', '"'));
    for (const text of ['Copied', 'Show password', 'The site cannot be reached. Try again.', REASONS['csrf-token'][1]])
      expect(texts[text]).toBe(withoutLetters(text));
    expect(await textsOn('en')).toBeNull();
  });

  it("of the operator's, an answer in JSON and the log are not translated", async () => {
    translateBy(withoutLetters);
    const site = await start({ branding: { language: 'ja' }, errorPages: { 404: 'missing.html' } });
    const own = await view(site, '/files/missing').expect(404, 'Gone');
    const json = await request(site.url).get('/files/missing').set('accept-language', 'ja');
    expect(json.body).toMatchObject({ title: 'Not Found', detail: 'Nothing is served at this address.' });
    expect([own, json].map(({ headers }) => headers['content-language'])).toEqual([undefined, undefined]);
    expect(JSON.stringify(site.log.lines)).not.toContain('□');
  });
});

describe('in a language without Latin letters', () => {
  /** What is left of English on a page. Names and codes are no texts. */
  const wordsOn = (page) =>
    page
      .replace(/<(style|script|code|bdi|time)\b.*?<\/\1>/gs, ' ')
      .replace(/<[^>]*?(?: (?:alt|placeholder|aria-label)="([^"]*)"[^>]*)?>/g, ' $1 ')
      .replace(/&#?\w+;|\b(?:ann|bob|ops|users|routes|files|other|http|[A-Z]{3,}|localhost|Passkey 1)\b/g, '')
      .match(/[a-z]{2,}/gi) ?? [];

  it('no error page has any', () => {
    translateBy(withoutLetters);
    for (const [reason, [status]] of Object.entries(REASONS)) {
      const { title, content } = errorPage(reason, status, 'GET');
      expect(wordsOn(html`${title} ${content}`.markupIn('ja')), reason).toEqual([]);
    }
  });

  it('no page of the portal has any', async () => {
    translateBy(withoutLetters);
    const site = await start({ branding: { language: 'ja', help: 'mailto:it@example.test' } });
    const cookie = await signIn(site.url);
    const own = ['account', 'account/totp', 'account/passkeys', 'confirm', 'logout', 'signed-in', 'oidc/callback'];
    const pages = await Promise.all([
      ...['/_gate/login', '/_gate/logout', '/files/'].map((path) => view(site, path).set('host', 'localhost')),
      ...['/other/', ...own.map((name) => `/_gate/${name}`)].map((path) => view(site, path).set({ cookie })),
      request(site.url).post('/').set({ accept: 'text/html', origin: site.url }).type('form').send('1=2'),
      postLogin(site.url, { username: 'ann', password: 'no' }),
    ]);
    for (const [at, { text }] of pages.entries()) {
      expect(text, `page ${at}`).toContain('<h1>□');
      expect(wordsOn(text), `page ${at}`).toEqual([]);
    }
  });

  it('no page has any that an admin can reach by links', async () => {
    translateBy(withoutLetters);
    const site = await start({
      branding: { language: 'ja' },
      backends: { users: { ...BACKENDS.users, writable: true } },
      tickets: { site: { login: 'users', admins: 'group=ops', remember: '30d' } },
    });
    await postLogin(site.url, { username: 'ann', password: 'no' });
    const cookie = await signIn(site.url);
    const paths = new Set(['/_gate/login', '/_gate/account', '/_gate/admin', '/_gate/welcome?token=1']);
    const found = [];
    for (const path of paths) {
      const { text } = await view(site, path).set({ cookie });
      for (const [, link] of text.matchAll(/<a [^>]*href="(\/_gate\/[^"#]*)/g))
        paths.add(link.replaceAll('&amp;', '&'));
      found.push(...wordsOn(text).map((word) => `${path}: ${word}`));
    }
    expect(found).toEqual([]);
    expect([...paths].join()).toMatch(/account\/password.*admin\/reach/);
  });
});
