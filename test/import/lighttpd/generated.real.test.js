import fc from 'fast-check';
import { afterAll, expect, it } from 'vitest';
import { startUpstream } from '../../support/gateway.js';
import { basic, send } from '../../support/http.js';
import { describeWith } from '../../support/programs.js';
import { configuration, FILES, request } from './generated-sites.js';
import { sideBySide } from './side-by-side.js';

const SEED = Number(process.env.FUZZ_SEED ?? 1);
const SITES = 24 * Number(process.env.FUZZ_FACTOR ?? 1);
const REQUESTS = 60;

function ask(origin, { path, query, host, method, user, internal, forwardedFor, forwardedHost }) {
  const given = {
    host,
    authorization: user && basic(user, `${user}-secret`),
    'x-internal': internal,
    'x-forwarded-for': forwardedFor,
    'x-forwarded-host': forwardedHost,
  };
  const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value));
  return send(origin, path + query, { method, headers });
}

/** What was served, in a form that the spelling of a path does not change. */
const servedBy = ({ status, text }) => (status === 200 ? unescape(text).replaceAll('//', '/') : undefined);

/** The deliberate differences of docs/reference/migration.md, by which the gateway serves less. */
function isKnownLoss(text, { path, method }, theirs, reason) {
  const mayBeCut = /"mod_proxy".*"mod_(?:access|auth|redirect)"/.test(text) && /proxy.server := \( "\//.test(text);
  const isSource = theirs.headers['x-upstream'] === undefined && theirs.headers['content-type'] !== 'text/plain';
  return (
    /%2F|%E9|server-status/.test(path) ||
    reason === 'ambiguous-path' ||
    (path.endsWith('/') && text.includes('index-file') && reason !== 'no-file') ||
    (reason === 'no-file' && (/\.(?:txt|inc|sh)\//.test(path) || (isSource && text.includes('"/run.sh/$1"')))) ||
    (reason === 'file-denied' && isSource && /\.sh|\/app\//.test(path)) ||
    (reason === 'method-not-allowed' && method === 'POST') ||
    (mayBeCut && theirs.headers['x-upstream'] !== undefined)
  );
}

describeWith(['lighttpd'], 'a generated configuration', () => {
  const counts = { served: 0, refused: 0, lost: 0 };

  it.each(Array.from({ length: SITES }, (_, at) => SEED + at))(
    'with seed %i serves what lighttpd does, and no more',
    async (seed) => {
      const upstream = await startUpstream(({ url }, res) =>
        res.setHeader('X-Upstream', 1).end(`upstream ${url.split('?')[0]}`),
      );
      const [text] = fc.sample(configuration(new URL(upstream.url).port), { seed, numRuns: 1, unbiased: true });
      const site = await sideBySide(text, FILES);
      const differences = [];
      for (const one of fc.sample(request, { seed, numRuns: REQUESTS, unbiased: true })) {
        const [theirs, ours] = await Promise.all([
          ask(`http://127.0.0.1:${site.port}`, one),
          ask(site.gateway.url, one),
        ]);
        const outcome = ours.status === 200 ? 'served' : theirs.status === 200 ? 'lost' : 'refused';
        counts[outcome]++;
        const { reason } = site.gateway.logged(ours) ?? {};
        if (servedBy(ours) === servedBy(theirs) || (outcome === 'lost' && isKnownLoss(text, one, theirs, reason)))
          continue;
        differences.push(
          `${JSON.stringify(one)}: ${servedBy(ours) ?? `${ours.status} ${reason}`}, for ${servedBy(theirs) ?? theirs.status}`,
        );
      }
      expect(differences, text).toEqual([]);
    },
  );

  // Two servers that both refuse everything, or both serve it, would agree too.
  afterAll(() => expect(Math.min(counts.served, counts.refused)).toBeGreaterThan(SITES * 5));
});
