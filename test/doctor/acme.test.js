import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { LIMITS } from '#dist/limits.js';
import { storeKeys } from '#dist/server/acme/record.js';
import { createState } from '#dist/state/open.js';
import { describeOnEachStore } from '../accounts/sites.js';
import { parse } from '../config/support.js';
import { createAuthority } from '../support/certificates.js';
import { recordingLogger } from '../support/fakes.js';
import { makeFolder, removeFolder, tempFolder } from '../support/files.js';
import { startUpstream } from '../support/gateway.js';
import { freePort } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { diagnose, linesOf } from './support.js';

const HOUR = 3_600_000;
const LISTED = { newNonce: 'a', newAccount: 'b', newOrder: 'c' };
const site = (directory, host = 'a.test') => ({
  listen: { address: '127.0.0.1:8443', tls: 'auto' },
  acme: { directory },
  routes: { host, auth: 'none' },
});
/** The probes of the kind `certificate` ask no authority. */
const UNASKED = 'https://localhost:1/dir';

it.each([
  [200, JSON.stringify(LISTED), /^ok: the authority answers$/],
  [200, JSON.stringify({ ...LISTED, meta: { externalAccountRequired: true } }), /^failure: .*external account/],
  [200, '<html>', /^failure: its answer is no ACME directory; set acme.directory/],
  [200, 'null', /^failure: its answer is no ACME directory/],
  [404, '', /^failure: the authority answers 404; set acme.directory/],
  [503, '', /^failure: the authority answers 503; wait/],
])('doctor judges a directory that answers %i %s, by one GET', async (status, body, line) => {
  const { url, requests } = await startUpstream((_req, res) => res.writeHead(status).end(body));
  expect(await diagnose('acme', site(`${url}/dir`))).toMatch(line);
  expect(requests.map(({ method, url }) => `${method} ${url}`)).toEqual(['GET /dir']);
});

it('doctor fails for a directory that is down, or whose answer has no end', async () => {
  expect(await diagnose('acme', site(`https://127.0.0.1:${await freePort()}/dir`))).toMatch(/^failure: .*ECONNREFUSED/);
  const { url } = await startUpstream((_req, res) => res.write(' '.repeat(LIMITS.acmeAnswerBytes + 1)));
  expect(await diagnose('acme', site(url))).toMatch(/^failure: its answer is no ACME directory/);
});

it('doctor warns of a name that has no certificate yet, and creates no store', async () => {
  const state = tempFolder();
  expect(await diagnose('certificate', { ...site(UNASKED), state })).toMatch(
    /^warning: none has been issued yet[^\n]*$/,
  );
  expect(readdirSync(state)).toEqual([]);
});

it('doctor fails for the hosts that tls: auto cannot serve', async () => {
  expect(await diagnose('certificate', site(UNASKED, ['a.test', '192.0.2.7']))).toMatch(
    /\nfailure: no certificate covers 192.0.2.7;/,
  );
  expect(await diagnose('certificate', site('https://never-asked.letsencrypt.org/', 'www.example.com'))).toMatch(
    /^failure: .*reserved for examples/,
  );
});

describeWith(['openssl'], 'doctor on stored certificates', () => {
  const folder = makeFolder();
  let issued;
  beforeAll(async () => {
    issued = await (await createAuthority(folder)).issue(['a.test']);
  });
  afterAll(() => removeFolder(folder));

  describeOnEachStore('of tls: auto', (newStore) => {
    it('shows their expiry and the last failure', async () => {
      const { config } = parse({ ...site(UNASKED, ['a.test', 'b.test', 'c.test']), state: await newStore() });
      const certificate = { cert: issued.cert, key: issued.key };
      const backoff = { retryAt: Date.now() + HOUR, failure: { at: 0, detail: 'refused', cure: 'open port 80' } };
      const records = {
        'a.test': { certificate },
        'b.test': { certificate, backoff },
        'c.test': { backoff, certificate: { cert: 'damaged' } },
      };
      const state = await createState(config.state, { clock: Date.now, log: recordingLogger() });
      const keyOf = storeKeys(UNASKED).record;
      await state.acme.swap(
        Object.entries(records).map(([name, record]) => ({ key: keyOf(name), next: JSON.stringify(record) })),
      );
      await state.close();

      const after = (hours) => linesOf('certificate', config, () => Date.now() + hours * HOUR);
      const failed = 'the last attempt failed at 1970-01-01T00:00:00Z, and the next is at \\S+: refused; open port 80$';
      expect(await after(0)).toEqual(
        ['^ok: is valid', '^ok: is valid', `^warning: ${failed}`, `^failure: none has been issued; ${failed}`].map(
          (line) => expect.stringMatching(line),
        ),
      );
      expect((await after(40)).join('\n')).toMatch(/^warning: expires soon.*the next is due/s);
      expect((await after(49))[0]).toMatch(/^failure: expired/);
    });
  });
});
