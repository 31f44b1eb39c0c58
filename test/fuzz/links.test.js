import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Browser, ORIGIN, originSite, SHOP, WIKI } from '../portal/origin/support.js';
import { linkOn, SHARING, shareSite, targetOf, tokenOf } from '../shares/share-site.js';
import { keepAliveAgent, send } from '../support/http.js';
import { PATH_PIECES } from './parsers.js';
import { holds, TIMEOUT, textOf } from './settings.js';

const ADDRESS_PIECES = [
  ...'/ / \\ . : @ ? # % %2f %0d%0a :443 :8443 :0 [ ] .evil.test é ~ <i> " | ^ & a'.split(' '),
  ...[' ', '\t', '\r\n', '\0'],
];

const addressesLike = (...starts) =>
  fc
    .tuple(fc.constantFrom(...starts, '/', '//', 'https://', '~'), textOf(ADDRESS_PIECES, 4))
    .map((parts) => parts.join(''));

it('no change to a share link is admitted, and its token is in no log', { timeout: TIMEOUT }, async () => {
  const site = await shareSite();
  const link = targetOf(await site.share('/a/b?x=1'));
  const agent = keepAliveAgent();
  const piece = fc.constantFrom('', ...PATH_PIECES, '&', '=', '#', '+', 'x=1', '&gate_share=', '?gate_share=');
  // Every change within the token is alike, so it is changed only at its ends.
  const position = fc.oneof(fc.integer({ min: 1, max: link.indexOf('tgs_') }), fc.constant(link.length));
  const edits = fc.array(fc.tuple(position, fc.nat(1), piece), { maxLength: 2, size: 'max' });
  const seen = new Set();
  await holds(
    200,
    fc.asyncProperty(edits, async (changes) => {
      const target = changes.reduce((text, [at, cut, added]) => text.slice(0, at) + added + text.slice(at + cut), link);
      const { status } = await send(site.url, target, { agent });
      seen.add(status);
      expect(site.upstream.requests.splice(0).map(({ url }) => url)).toEqual(target === link ? ['/a/b?x=1'] : []);
      expect(JSON.stringify(site.log.lines.splice(0))).not.toContain(tokenOf(link));
    }),
  );
  expect([...seen].sort()).toEqual([200, 307, 400, 403]);
});

it('the share page makes only links that work, and only for its own hosts', { timeout: TIMEOUT }, async () => {
  const site = await shareSite({ routes: [{ host: 'wiki.test', auth: SHARING }, { auth: SHARING }] });
  const expiries = fc.oneof({ arbitrary: fc.constant('1h'), weight: 3 }, textOf([...'019.-e dhM'], 3));
  let made = 0;
  await holds(
    80,
    fc.asyncProperty(addressesLike('/', '/a?', 'http://wiki.test'), expiries, async (url, expires) => {
      const page = await site.tryShare(url, 'ann', { expires });
      const link = linkOn(page);
      expect([page.status, page.text.includes('<i>')]).toEqual([link ? 200 : 400, false]);
      site.upstream.requests.length = site.log.lines.length = 0;
      if (link === undefined) return;
      const { origin, host, pathname, search } = new URL(link);
      expect([
        site.url,
        'http://wiki.test',

        `http://wiki.test:${new URL(site.url).port}`,
      ]).toContain(origin);
      expect((await send(site.url, pathname + search, { headers: { host } })).status).toBe(200);
      // One person may have only 100.
      if (++made % 90 === 0) await site.commandInProcess('shares', 'revoke', '--user', 'ann');
    }),
  );
  expect(made).toBeGreaterThan(10);
});

it('no address leads a hand-over, or its code, to a host that no route names', { timeout: TIMEOUT }, async () => {
  const site = await originSite();
  const ann = new Browser(site);
  await ann.signIn(WIKI);
  const steps = ['hand-over', 'arrive'].map((page) => ann.trail.find((address) => address.includes(`/${page}?`)));
  const starts = [WIKI, WIKI, SHOP, 'http://wiki.one.test', 'https://wiki.one.test@evil.test', 'https://evil.test'];
  let codes = 0;
  await holds(
    200,
    fc.asyncProperty(
      fc.constantFrom(steps[0], ...steps, `${WIKI}/_gate/login`),
      addressesLike(...starts),
      async (step, address) => {
        const url = new URL(step);
        url.searchParams.set('url', address);
        const { status, next = ORIGIN } = await ann.step(url);
        site.log.lines.length = ann.trail.length = 0;
        expect(status).toBeLessThan(500);
        // A dot at the end of a name leads to the same host.
        expect([ORIGIN, WIKI, SHOP]).toContain(new URL(next).origin.replace(/\.$/, ''));
        if (new URL(next).searchParams.has('code')) codes++;
      },
    ),
  );
  expect(codes).toBeGreaterThan(5);
});
